"""The files in a folder that may be recordings."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from upright.readers.metaprocessor import loose_files, member_role
from upright.readers.recognising import SUFFIXES

_RESULT_MARKS = {"summary.json", "index.html"}
_NOT_INPUT = re.compile(
    r"[.~].*|__MACOSX|.*-Results\.csv|mp-report-.*\.csv|.*-SHA256SUMS\.txt|(features|windows)\.(csv|parquet)",
    re.IGNORECASE,
)
_PREPROCESSED = re.compile(r"(?P<id>.+)-Preprocessed\.(?P<kind>feather|parquet|csv)", re.IGNORECASE)


def list_folder(folder: Path, on_error: Callable[[OSError], None]) -> Iterator[Path]:
    """In name order, with subfolders. Results are passed over, and so are copies of an original here."""
    for place, folders, files in os.walk(folder, onerror=on_error):
        here = Path(place)
        if "daily.csv" in files and _RESULT_MARKS & set(files):
            folders.clear()
            continue
        names = sorted(name for name in files if not _NOT_INPUT.fullmatch(name))
        zipped = {name[:-4] for name in names if name.lower().endswith(".zip")}
        originals = zipped | {name.rpartition("-Accelerometer.")[0] for name in names} - {""}
        passed: set[str] = set()
        for name in names:
            if (role := member_role(name)) and role[1] == "metadata":
                members = [path.name for path in loose_files(here / name)]
                passed.update(members)
                if role[0] not in zipped and len(members) > 1:
                    yield here / name
                    originals.add(role[0])
        for name in sorted(names, key=lambda name: (name.lower().endswith(".csv"), name)):
            if copy := _PREPROCESSED.fullmatch(name):
                passed.update([name] if copy["id"] in originals else [])
                originals.add(copy["id"])
        yield from (here / name for name in names if name not in passed and name.lower().endswith(SUFFIXES))
        folders[:] = sorted(
            name
            for name in folders
            if not _NOT_INPUT.fullmatch(name) and name not in zipped and not _days_of(here / name, originals)
        )


def _days_of(folder: Path, originals: set[str]) -> bool:
    return folder.name == "Days" and all(
        path.stem.rpartition("-")[0] in originals for path in folder.iterdir()
    )
