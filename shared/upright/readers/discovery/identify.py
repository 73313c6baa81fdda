"""What a file is, from its first bytes and rows."""

from pathlib import Path

from upright.errors import InputError
from upright.readers.formats.base import Found, explained
from upright.readers.formats.catalogue import FORMATS


def recognise(path: Path) -> Found:
    with explained(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save its content as one.")
        with path.open("rb") as file:
            start = file.read(1024)
        if not start:
            raise InputError(f"{path} is empty. Check that it was saved and copied whole.")
        return next(found for each in FORMATS.values() if (found := each.recognise(path, start)))
