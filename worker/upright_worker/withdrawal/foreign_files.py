"""Files that people put on the drive and that name someone. They are not the worker's to remove."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from upright.drive import DAILY_TABLE, DATA_DICTIONARY, INDEX_PAGE
from upright_worker.daemon.drive_index import DriveIndex

_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".toml", ".html", ".svg", ".md"}
_MOST_CHARACTERS = 50_000_000


def files_that_name(drive_index: DriveIndex, names: Iterable[str]) -> list[Path]:
    """List people's files that hold any of the names: in the path, the text, or a Parquet table's ids."""
    named = re.compile(rf"(?<![^\W_])({'|'.join(map(re.escape, names))})(?![^\W_])", re.IGNORECASE)
    return [
        path
        for path in sorted(_foreign_files(drive_index))
        if named.search(str(path.relative_to(drive_index.drive.root))) or named.search(_text_of(path))
    ]


def _foreign_files(drive_index: DriveIndex) -> Iterator[Path]:
    drive = drive_index.drive
    ours = {drive.archives, drive.earlier, drive.records, drive.staging, drive.features, drive.study}
    ours |= {
        drive.root / n for n in (DAILY_TABLE, DATA_DICTIONARY, INDEX_PAGE, *drive_index.results.documents)
    }
    for parent, folders, files in os.walk(drive.root):
        folders[:] = [name for name in folders if Path(parent, name) not in ours]
        yield from (path for name in files if (path := Path(parent, name)) not in ours and path.is_file())


def _text_of(path: Path) -> str:
    with suppress(OSError, pa.ArrowException):
        if path.suffix.lower() in _TEXT_SUFFIXES:
            with path.open(encoding="utf-8", errors="replace") as file:
                return file.read(_MOST_CHARACTERS)
        if path.suffix.lower() == ".parquet":
            ids = pq.ParquetFile(path).read(["recording_id", "participant"])
            return " ".join(str(column.unique().to_pylist()) for column in ids.columns)
    return ""
