"""What a format's module offers, and what it is given."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from gzip import BadGzipFile
from pathlib import Path

from upright.archive.metadata import Metadata
from upright.errors import InputError
from upright.readers.raw import SENSORS, RawSamples, Sensor
from upright.readers.spill import Spill
from upright.recording import Recording
from upright.tables.dates import DateOrder
from upright.tables.workbook import is_workbook


@dataclass(frozen=True)
class Found:
    """A file that a format has recognised, from its start alone."""

    format: str  # The name of its row in `FORMATS`.
    files: tuple[Path, ...]
    recording_id: str
    sensors: tuple[Sensor, ...] = SENSORS
    first_ms: float | None = None  # Only of a table with one sensor, for pairing.
    lacks_gravity: bool = False  # By its first rows; the whole file has the last word.
    metadata: Metadata | None = None
    notes: tuple[str, ...] = ()  # What it holds that is not used, and is not known to be harmless.


@dataclass(frozen=True)
class ReadOptions:
    spill: Spill
    zone_name: str | None  # For a file that holds only local time.
    date_order: DateOrder | None


@dataclass(frozen=True)
class FileFormat:
    """One row of `FORMATS`.

    `recognise` gets a path and its first 1,024 bytes (unpacked, if it is gzipped). It returns None for
    another format's file. `read` gets the files that `recognise` named, and returns raw samples, or a
    `Recording` if none need repair.
    """

    suffixes: tuple[str, ...]  # Which files of a folder to look at.
    recognise: Callable[[Path, bytes], Found | None]
    read: Callable[[tuple[Path, ...], ReadOptions], list[RawSamples] | Recording]
    states_own_id: bool = False  # Otherwise the id is the file's name, and may be changed to tell two apart.


def is_zip(path: Path, start: bytes) -> bool:
    return (start.startswith(b"PK\x03\x04") or path.suffix.lower() == ".zip") and not is_workbook(path)


def zip_names(path: Path, start: bytes) -> list[str]:
    """Return the names in a zip. Any other file has none."""
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError):
        if start.startswith(b"PK"):
            with zipfile.ZipFile(path) as package:
                return package.namelist()
    return []


def listed(names: Sequence[str], most: int = 8) -> str:
    """Quote names for a message, and count those that would make it too long."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:40]) for name in names[:most]) + rest


def stem_of(path: Path) -> str:
    name = re.sub(r"(?i)\.gz$", "", path.name)
    return re.sub(r"(?<=.)\.[A-Za-z]\w{0,7}$", "", name) or path.name


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Raise the faults of the file itself as errors that name it."""
    try:
        yield
    except (BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from error
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(
            f"{error.filename or path}: {error.strerror}. Check the path and its permissions."
        ) from error
