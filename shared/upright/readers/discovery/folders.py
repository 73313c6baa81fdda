"""The files in a folder that may be recordings."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from upright.drive import DAILY_TABLE, DATA_DICTIONARY, INDEX_PAGE, SUMMARY
from upright.readers.formats.catalogue import SUFFIXES
from upright.readers.formats.metaprocessor import member_role

_NOT_INPUT = re.compile(
    r"[.~].*|__MACOSX|.*-Results\.csv|mp-report-.*\.csv|.*-SHA256SUMS\.txt|(features|windows)\.(csv|parquet)",
    re.IGNORECASE,
)
_DOCUMENT = re.compile(
    r".*\.(md|pdf|docx?|odt|rtf|pptx?|html|jpe?g|png|gif|heic|svg|mp4|mov|toml|ini|py|r|m|sh|ipynb|sha256|md5)"
    r"|readme|licen[cs]e|thumbs\.db|sha256sums"
)
_PREPROCESSED = re.compile(r"(?P<id>.+)-Preprocessed\.(feather|parquet|csv)", re.IGNORECASE)
_RAW = re.compile(r"(?P<id>.+)[-_ ](Accelerometer|Gyroscope)\.(feather|parquet|csv)", re.IGNORECASE)


@dataclass(frozen=True)
class LeftOut:
    """A file or folder that is part of no recording."""

    path: Path
    reason: str
    harmless: bool = True  # Then only `inspect` names it.


def list_folder(folder: Path, on_error: Callable[[OSError], None]) -> Iterator[Path | LeftOut]:
    """Yield a folder's possible recordings in name order, with subfolders, and all else that it holds."""
    for place, folders, files in os.walk(folder, onerror=on_error):
        here, everything = Path(place), sorted([*files, *folders])
        names = sorted(name for name in files if not _NOT_INPUT.fullmatch(name))
        folders[:] = sorted(name for name in folders if not _NOT_INPUT.fullmatch(name))
        if DAILY_TABLE in names and {SUMMARY, INDEX_PAGE} & set(names):
            # The folder that was asked for may hold the inputs beside their results.
            beside_inputs = here == folder and INDEX_PAGE in names
            names = [name for name in names if beside_inputs and name not in (DAILY_TABLE, DATA_DICTIONARY)]
            folders[:] = [name for name in folders if beside_inputs and not name.startswith("_")]
        candidates = {*names, *folders}
        zipped = {name[:-4] for name in names if name.lower().endswith(".zip")}
        originals, held_ids = _originals(names, zipped)
        yield from (here / name for name in originals)
        folders[:] = [name for name in folders if not _is_made_from(here / name, held_ids)]
        taken = {*originals, *(name for name in folders if not (here / name).is_symlink())}
        yield from (_left_out(here / name, name in candidates) for name in everything if name not in taken)


def _left_out(path: Path, is_candidate: bool) -> LeftOut:
    name = path.name.lower()
    if not is_candidate:
        return LeftOut(path, "It is hidden, or a result.")
    if path.is_dir() and path.is_symlink():
        return LeftOut(path, "It is a link to a folder. Give it by name to have it searched.", harmless=False)
    if path.is_dir() or name.endswith(SUFFIXES):
        return LeftOut(path, "It is another form of a recording beside it.")
    if _DOCUMENT.fullmatch(name):
        return LeftOut(path, "It is a document or a picture.")
    return LeftOut(
        path, "Its ending is not one of a recording's. Give it by name to have it tried.", harmless=False
    )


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
