"""What a file is, from its first bytes and rows."""

from pathlib import Path

from upright.base.limits import open_unpacked
from upright.errors import InputError
from upright.readers.formats.base import Found, explained
from upright.readers.formats.catalogue import FORMATS
from upright.readers.formats.unread import refuse_known


def recognise(path: Path) -> Found:
    with explained(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save its content as one.")
        with open_unpacked(path) as file:
            start = file.read(1024)
        refuse_known(path, start)
        return next(found for each in FORMATS.values() if (found := each.recognise(path, start)))
