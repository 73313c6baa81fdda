"""Files that people put on the drive and that name someone. They are not the worker's to remove."""

import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from upright.drive import RESULT_RECEIPT, ROOT_FILES, copy_name
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.publishing.mending import OutputFolder, has_checksum

_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".toml", ".html", ".svg", ".md", ".xml", ".rtf", ".log"}
_OLD_OFFICE_SUFFIXES = {".xls", ".doc"}  # Their text is plain, in one byte a letter or in two.
_OFFICE_SUFFIXES = {".xlsx", ".xlsm", ".docx", ".pptx", ".ods", ".odt"}  # Zips of XML.
_CHUNK_BYTES = 2**22
_OVERLAP_BYTES = 1024  # More than any id takes.
_MOST_BYTES = 2**30  # Of one file's text. A longer one counts as not searched.


def files_that_name(drive_index: DriveIndex, names: Iterable[str]) -> Iterator[str]:
    """Yield a line for each of people's files that holds any of the names, or that could not be searched."""
    named = re.compile(rf"(?<![^\W_])({'|'.join(map(re.escape, names))})(?![^\W_])", re.IGNORECASE)
    for path in sorted(_foreign_files(drive_index)):
        try:
            if named.search(str(path.relative_to(drive_index.drive.root))) or any(
                map(named.search, _texts(path))
            ):
                yield f"{path}, which names them but is not the worker's file"
        except (OSError, EOFError, RuntimeError, pa.ArrowException, zipfile.BadZipFile, zlib.error):
            yield f"{path}, which could not be searched"


def _foreign_files(index: DriveIndex) -> Iterator[Path]:
    """Yield every file but the facts, and the worker's own that are as it wrote them."""
    drive = index.drive
    ours = {drive.root / name for name in ROOT_FILES}
    ours |= {drive.archives / name for name in index.facts.known}
    ours |= {drive.archives / copy_name(copy.key) for copy in index.copies.documents.values()}
    written = {drive.root / name: each.files for name, each in index.results.documents.items()}
    written |= {drive.features / name: each.files for name, each in index.features.documents.items()}
    ours |= {folder / RESULT_RECEIPT for folder in written}
    for folder in (drive.features, drive.study):
        written[folder] = record.files if (record := OutputFolder(drive, folder).written) else {}
    checksums = {folder / name: sha256 for folder, files in written.items() for name, sha256 in files.items()}
    for parent, folders, files in os.walk(drive.root):
        folders[:] = [name for name in folders if Path(parent, name) not in (drive.records, drive.staging)]
        for path in (Path(parent, name) for name in files):
            is_ours = path in ours or (path in checksums and has_checksum(path, checksums[path]))
            if not is_ours and path.is_file():
                yield path


def _texts(path: Path) -> Iterator[str]:
    suffix = path.suffix.lower()
    if suffix in _TEXT_SUFFIXES | _OLD_OFFICE_SUFFIXES:
        with path.open("rb") as file:
            yield from _decoded(file)
    elif suffix in _OFFICE_SUFFIXES:
        with zipfile.ZipFile(path) as document:
            for name in (name for name in document.namelist() if name.endswith(".xml")):
                with document.open(name) as member:
                    # Cell names such as P1 stand in the tags, and are no ids.
                    yield from (re.sub(r"<[^>]*>|^[^<]*>|<[^>]*$", " ", text) for text in _decoded(member))
    elif suffix == ".parquet":
        table = pq.ParquetFile(path)
        words = [each.name for each in table.schema_arrow if "string" in str(each.type)]
        for batch in table.iter_batches(columns=words) if words else ():
            yield from (str(column.unique().to_pylist()) for column in batch.columns)


def _decoded(file: IO[bytes]) -> Iterator[str]:
    """Yield a file's text in overlapping pieces, in each encoding that it may be in."""
    last = b""
    while chunk := file.read(_CHUNK_BYTES):
        if file.tell() > _MOST_BYTES:
            raise EOFError
        piece, last = last + chunk, chunk[-_OVERLAP_BYTES:]
        if b"\0" in piece:
            yield from (
                piece[at:].decode(f"utf-16-{end}", "replace") for at in (0, 1) for end in ("le", "be")
            )
        try:
            yield piece.decode()
        except UnicodeDecodeError:
            yield from (piece.decode(encoding, "replace") for encoding in ("utf-8", "cp1252"))
