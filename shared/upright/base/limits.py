"""How large an input may be. Each limit is well above what users bring; docs/inputs.md lists them."""

import gzip
import io
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from upright.errors import InputError

GZIP_MAGIC = b"\x1f\x8b"


class LimitError(InputError):
    """An input is past one of the limits."""


@dataclass(frozen=True)
class Limit:
    name: str
    most: int
    unit: str
    advice: str = "Check that it is the right file, or split it."

    def check(self, amount: float, file: object) -> None:
        if amount > self.most:
            raise LimitError(
                f"{file} is past the {self.name} limit of {self.most:,} {self.unit}. {self.advice}"
            )


# Three months at 100 Hz are 800 million rows, and 80 GB as text.
RECORDING_GB = Limit("unpacked size", 256, "GB")
RECORDING_ROWS = Limit("row", 2_000_000_000, "rows")
RECORDING_LINE_MB = Limit("line length", 1, "MB", "No table has a line of over 1 MB. Copy it again.")
RECORDING_DAYS = Limit("span", 1830, "days", "Check its clock, or split it.")
RECORDING_RATE_HZ = Limit(
    "rate", 10_000, "rows for each second of its clock", "Its rows or stamps repeat. Use the original export."
)
BLANK_MB = Limit("blank space", 8, "MB with no sample in it", "It is damaged. Copy it again.")

# People's tables are held in memory. 10,000 people in a REDCap export of 5,000 columns are 50 million cells.
TABLE_MB = Limit("unpacked size", 256, "MB")
TABLE_ROWS = Limit("row", 5_000_000, "rows")
TABLE_CELLS = Limit("cell", 80_000_000, "cells")
TABLE_LINE_MB = Limit("line length", 8, "MB")
COLUMNAR_MB = Limit("unpacked size", 8000, "MB")  # Parquet or Feather that stays in Arrow's form.
COLUMNS = Limit("column", 16_000, "columns", "Check that it is the right file, and delete stray cells.")
WORKBOOK_MB = Limit("unpacked size", 1000, "MB", "Save the table as CSV.")
WORKBOOK_CELLS = Limit("cell", 25_000_000, "filled cells", "Save the table as CSV.")
WORKBOOK_TEXT_MB = Limit("shared text and style", 100, "MB", "Save the table as CSV.")

JSON_RECORDING_MB = Limit("JSON size", 256, "MB", "Convert it to CSV.")
TOML_KB = Limit("size", 1000, "kB", "Check that it is the right file.")
NESTING = Limit("nesting", 32, "levels", "Check that it is the right file.")

# Samples pack 3 to 30 times, and workbooks 5 to 20 times. Small files are let through whatever their ratio.
GZIP_RATIO = Limit("compression ratio", 200, "to 1", "If it is sound, unpack it and give that file.")
WORKBOOK_RATIO = Limit("compression ratio", 100, "to 1", "If it is sound, save the table as CSV.")
ANY_RATIO_BELOW_BYTES = 64_000_000


class _Unpacked(io.RawIOBase):
    """A gzip file's content, held to the limits as it is read."""

    def __init__(self, path: Path, any_ratio: bool) -> None:
        self._path, self._any_ratio = path, any_ratio
        self._packed = path.open("rb")
        self._content = gzip.GzipFile(fileobj=self._packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._content.readinto1(buffer)
        unpacked_bytes = self._content.tell()
        RECORDING_GB.check(unpacked_bytes / 1e9, self._path)
        if unpacked_bytes > ANY_RATIO_BELOW_BYTES and not self._any_ratio:
            GZIP_RATIO.check(unpacked_bytes / self._packed.tell(), self._path)
        return count

    def close(self) -> None:
        if hasattr(self, "_packed"):
            self._packed.close()
        super().close()


def open_unpacked(path: Path, *, any_ratio: bool = False) -> IO[bytes]:
    """Open a file for reading from start to end, unpacking it if it is gzipped."""
    with path.open("rb") as file:
        is_packed = file.read(len(GZIP_MAGIC)) == GZIP_MAGIC
    RECORDING_GB.check(path.stat().st_size / 1e9, path)
    return io.BufferedReader(_Unpacked(path, any_ratio)) if is_packed else path.open("rb")


def read_whole(path: Path, limit_mb: Limit) -> bytes:
    """Return a file's content, unpacked if it is gzipped."""
    limit_mb.check(path.stat().st_size / 1e6, path)
    content = io.BytesIO()
    with open_unpacked(path) as file:
        while content.write(file.read(1 << 20)):
            limit_mb.check(content.tell() / 1e6, path)
    return content.getvalue()
