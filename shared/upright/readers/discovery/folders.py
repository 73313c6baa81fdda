"""The files in a folder that may be recordings."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from upright.drive import DAILY_TABLE, DATA_DICTIONARY, INDEX_PAGE, SUMMARY
from upright.readers.formats.catalogue import SUFFIXES
from upright.readers.formats.metaprocessor import member_role

_NOT_INPUT = re.compile(
    r"[.~].*|__MACOSX|.*-Results\.csv|mp-report-.*\.csv|.*-SHA256SUMS\.txt|(features|windows)\.(csv|parquet)",
    re.IGNORECASE,
)
_PREPROCESSED = re.compile(r"(?P<id>.+)-Preprocessed\.(feather|parquet|csv)", re.IGNORECASE)
_RAW = re.compile(r"(?P<id>.+)[-_ ](Accelerometer|Gyroscope)\.(feather|parquet|csv)", re.IGNORECASE)


def list_folder(folder: Path, on_error: Callable[[OSError], None]) -> Iterator[Path]:
    """Yield a folder's possible recordings in name order, with subfolders but no results or copies."""
    for place, folders, files in os.walk(folder, onerror=on_error):
        here = Path(place)
        names = sorted(name for name in files if not _NOT_INPUT.fullmatch(name))
        folders[:] = sorted(name for name in folders if not _NOT_INPUT.fullmatch(name))
        if DAILY_TABLE in names and {SUMMARY, INDEX_PAGE} & set(names):
            # The folder that was asked for may hold the inputs beside their results.
            beside_inputs = here == folder and INDEX_PAGE in names
            names = [name for name in names if beside_inputs and name not in (DAILY_TABLE, DATA_DICTIONARY)]
            folders[:] = [name for name in folders if beside_inputs and not name.startswith("_")]
        zipped = {name[:-4] for name in names if name.lower().endswith(".zip")}
        originals, held_ids = _originals(names, zipped)
        yield from (here / name for name in originals)
        folders[:] = [name for name in folders if not _is_made_from(here / name, held_ids)]


def _originals(names: list[str], zipped: set[str]) -> tuple[list[str], set[str]]:
    """Of each recording, the form nearest to the source; and the ids of those recordings."""
    bundles = {
        role[0]: name for name in names if (role := member_role(name)) and role[1] == "metadata" and role[0]
    }
    kept = [name for recording_id, name in bundles.items() if recording_id not in zipped]
    held_ids = zipped | bundles.keys() | {raw["id"] for raw in map(_RAW.fullmatch, names) if raw}
    for name in sorted(names, key=lambda name: name.lower().endswith(".csv")):
        if copy := _PREPROCESSED.fullmatch(name):
            kept += [] if copy["id"] in held_ids else [name]
            held_ids.add(copy["id"])
        elif name.lower().endswith(SUFFIXES) and not ((raw := _RAW.fullmatch(name)) and raw["id"] in bundles):
            kept.append(name)
    return sorted(kept), held_ids


def _is_made_from(folder: Path, held_ids: set[str]) -> bool:
    """Whether a folder holds only what was unpacked, preprocessed or cut into days from those recordings."""
    if folder.name != "Days" and folder.name not in held_ids:
        return False
    names = [path.name for path in folder.glob("[!.]*")]
    return all(name in ("Days", "manifest.csv") or name.rpartition("-")[0] in held_ids for name in names)
