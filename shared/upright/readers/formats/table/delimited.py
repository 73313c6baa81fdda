"""Sample tables as text: Arrow parses what is clean, and only the lines around a fault go the slow way."""

import codecs
import csv
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import islice, takewhile
from pathlib import Path
from typing import IO

import pyarrow as pa
from pyarrow import csv as arrow_csv

from upright.base.arrow import to_numpy
from upright.base.limits import BLANK_MB, COLUMNS, RECORDING_LINE_MB
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.table.grid import Batch, Grid
from upright.readers.formats.table.headers import channel_of
from upright.tables.dates import is_moment
from upright.tables.decoding import decode_text, detect_encoding, looks_binary
from upright.tables.layout import HEAD_ROWS, find_header, find_separator, split_rows
from upright.tables.numbers import decimal_mark_of, is_number

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

_HEAD_BYTES = 1 << 17
_READ_BYTES = 1 << 18  # What a damaged gzip file can lose before its fault.
_BLOCK_BYTES = 4 << 20
_SLOW_BYTES = 1 << 15
_LONGEST_LINE_BYTES = RECORDING_LINE_MB.most * 10**6
_FEWEST_LINES = 8
_FILLED_LINE = re.compile(rb"[^\s,;\0][^\r\n]*")
_DIGIT = re.compile(rb"\d")
_AXIS_LETTER = re.compile("[xyzXYZ]")
_LINE_END = re.compile(rb"\r\n?|\n")


def file_opener(path: Path) -> Opener:
    return lambda: path.open("rb")


class TextGrid(Grid):
    def __init__(self, file: str, opener: Opener) -> None:
        super().__init__(file)
        self._opener = opener
        with opener() as stream:
            start = self._read_start(stream)
        self._encoding = detect_encoding(start)
        text = decode_text(start)
        if looks_binary(text):
            raise InputError(
                f"{file} is damaged, or in no format that Upright reads. Check that it is a recording."
            )
        if len(start) >= _HEAD_BYTES:
            text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1] or text
        widest = max(text.split("\n", HEAD_ROWS)[:HEAD_ROWS], key=len).partition("\r")[0]
        COLUMNS.check(max(map(widest.count, ",;\t|")), file)
        self._separator = find_separator(text)
        self._spaced = self._separator == "," and "," not in text[-2000:]
        self._read_head(re.sub(r"[ \t]+", ",", re.sub(r"(?m)^[ \t]+", "", text)) if self._spaced else text)
        above = self._skipped_lines - len(self._header_rows)
        self.preamble = re.split(r"\r\n?|\n", text, maxsplit=above + 1)[:above]

    def batches(self, numbers: Sequence[int], texts: Sequence[int]) -> Iterator[Batch]:
        cells = [row[position] for row in self.head for position in numbers]
        self.decimal_mark = decimal_mark_of(cells)
        if not self.decimal_mark and self._separator != "," and any("," in cell for cell in cells):
            self.decimal_mark = ","
        blank_bytes = 0
        for block in self._blocks(max([*numbers, *texts])):
            blank_bytes = 0 if _DIGIT.search(block) else blank_bytes + len(block)
            BLANK_MB.check(blank_bytes / 1e6, self.file)
            if blank_bytes > _SLOW_BYTES:
                continue
            if self._spaced:
                block = re.sub(rb"[ \t]+", b",", re.sub(rb"(?m)^[ \t]+", b"", block))
            yield from self._parse(block, numbers, texts)

    def _read_start(self, stream: IO[bytes]) -> bytes:
        """Read enough for a header and some rows, however long the lines or the blank space above."""
        start = more = self._read(stream, _HEAD_BYTES)
        while (
            more and len(start) >= _HEAD_BYTES and len(lines := _FILLED_LINE.findall(start)) < _FEWEST_LINES
        ):
            if looks_binary(decode_text(start[:4096])):
                break
            RECORDING_LINE_MB.check(max(map(len, lines), default=0) / 1e6, self.file)
            BLANK_MB.check((len(start) - sum(map(len, lines))) / 1e6, self.file)
            start += (more := self._read(stream, len(start)))
        return start

    def _read_head(self, text: str) -> None:
        try:
            numbered = list(islice(split_rows(text.rstrip("\0"), self._separator), 2 * HEAD_ROWS))
        except csv.Error as error:
            raise InputError(
                f"{self.file} cannot be split into cells ({error}). Check the export."
            ) from error
        if not numbered:
            raise InputError(f"{self.file} is empty. Check that it was saved and copied whole.")
        rows = [cells for _, cells in numbered]
        header = _header_row(rows)
        top = [] if _holds_data(rows[header]) else [rows[header]]
        top += takewhile(lambda row: not _holds_data(row), rows[header + 1 : header + 4] if top else [])
        body = rows[header + len(top) :]
        self._skipped_lines = numbered[header + len(top) - 1][0] if header + len(top) else 0
        self._header_rows = top
        self._width = Counter(map(len, body)).most_common(1)[0][0] if body else len(rows[header])
        width = max([self._width, *map(len, top[:1])])
        self.names = [" ".join(row[at] for row in top if at < len(row)).strip() for at in range(width)]
        self.head = [(row + [""] * width)[:width] for row in body]
        if top and sum(any(row[len(top[0]) :]) for row in body) > len(body) / 2:
            raise InputError(
                f"{self.file} has more cells in its rows than names in its header. "
                "If its numbers have decimal commas, save it with semicolons between the cells."
            )

    def _read(self, stream: IO[bytes], size: int) -> bytes:
        parts: list[bytes] = []
        read = getattr(stream, "read1", stream.read)
        try:
            while size and (part := read(min(size, _READ_BYTES))):
                parts.append(part)
                size -= len(part)
        except EOFError:
            self._flag_cut("its compressed data stops short")
        except zlib.error as error:
            raise InputError(f"{self.file} is damaged ({error}). Copy it again.") from error
        return b"".join(parts)

    def _blocks(self, last_needed: int) -> Iterator[bytes]:
        """Whole lines below the header. Wide encodings become UTF-8; the others have ASCII digits."""
        wide = self._encoding.startswith(("utf-16", "utf-32", "utf-8-sig"))
        decoder = codecs.getincrementaldecoder(self._encoding)("replace") if wide else None
        rest, block, skip = b"", b"", self._skipped_lines
        with self._opener() as stream:
            while content := self._read(stream, _BLOCK_BYTES):
                content = rest + (decoder.decode(content).encode() if decoder else content)
                if skip:
                    content, skip = _LINE_END.split(content, skip)[-1], 0
                end = max(content.rfind(b"\n"), content.rfind(b"\r", -_LONGEST_LINE_BYTES)) + 1
                block, rest = content[:end], content[end:]
                if len(rest) > _LONGEST_LINE_BYTES:
                    RECORDING_LINE_MB.check(len(rest := rest.rstrip(b"\0")) / 1e6, self.file)
                yield block
        if (rest := rest.rstrip(b"\0\x1a")).strip():
            if self._is_whole(rest, block[-20_000:].splitlines()[1:], last_needed):
                yield rest + b"\n"
            else:
                self._flag_cut(f"it ends in mid-row, at {rest[:60].decode(errors='replace')!r}")

    def _is_whole(self, line: bytes, lines_before: list[bytes], last_needed: int) -> bool:
        """Return whether the last row is complete.

        Some apps end without a line end, so only a row that is shorter than the others shows a cut.
        """
        cells = self._cells(line)
        filled = min(
            (max(at for at, cell in enumerate(row) if cell) for row in self.head[:-1] if any(row)), default=0
        )
        if self._spaced or len(cells) > last_needed + 1:
            return self._spaced or len(cells) > filled
        if len(cells) <= last_needed:
            return False
        if (
            not is_number(cells[-1])
            and cells[-1]
            and any(row[last_needed] == cells[-1] for row in self.head[:-1])
        ):
            return True  # A label, such as a leg.
        if not re.search(r"\d$", cells[-1]):
            return False
        decimals = [
            _decimals(row[last_needed]) for row in map(self._cells, lines_before) if row[last_needed:]
        ]
        return len(decimals) < 10 or _decimals(cells[-1]) >= min(decimals)

    def _flag_cut(self, sign: str) -> None:
        if not self.flags:
            message = (
                f"{self.file} is cut short: {sign}. The whole rows were kept; what came after is missing."
            )
            self.flags.append(Flag(FlagCode.FILE_CUT_SHORT, message))

    def _parse(self, block: bytes, numbers: Sequence[int], texts: Sequence[int]) -> Iterator[Batch]:
        if clean := self._parse_clean(block, numbers, texts):
            yield clean
        elif len(block) > _SLOW_BYTES and (
            middle := _LINE_END.search(block, len(block) // 2, len(block) - 2)
        ):
            yield from self._parse(block[: middle.end()], numbers, texts)
            yield from self._parse(block[middle.end() :], numbers, texts)
        else:
            rows = [
                row for row in map(self._cells, block.splitlines()) if self._is_row(row, [*numbers, *texts])
            ]
            batch: Batch = {at: self.to_numbers([row[at] for row in rows], at) for at in numbers}
            yield batch | {at: pa.array([row[at] for row in rows], pa.string()) for at in texts}

    def _parse_clean(self, block: bytes, numbers: Sequence[int], texts: Sequence[int]) -> Batch | None:
        types = {str(at): pa.float64() for at in numbers} | {str(at): pa.string() for at in texts}
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(
                    column_names=list(map(str, range(self._width))),
                    use_threads=False,
                    block_size=len(block) + 1,
                ),
                arrow_csv.ParseOptions(delimiter=self._separator),
                arrow_csv.ConvertOptions(
                    column_types=types, include_columns=list(types), decimal_point=self.decimal_mark or "."
                ),
            )
        except (pa.ArrowException, ValueError):
            return None
        # A stray quote swallows the lines after it.
        if not len(table) or (b'"' in block and len(table) < sum(map(bool, block.splitlines()))):
            return None
        batch: Batch = {at: to_numpy(table[str(at)]) for at in numbers}
        return batch | {at: table[str(at)].combine_chunks() for at in texts}

    def _cells(self, line: bytes) -> list[str]:
        text = line.decode("utf-8", "upright-cp1252").lstrip("\ufeff")
        if '"' in text and len(text) < csv.field_size_limit():
            cells = next(csv.reader([text], delimiter=self._separator, skipinitialspace=True))
        else:
            cells = text.split(self._separator)
        return [cell.strip() for cell in cells]

    def _is_row(self, cells: list[str], needed: list[int]) -> bool:
        if not any(cells) or cells in self._header_rows or cells[0].lower().startswith(("#", "```", "sep=")):
            return False
        if sum(bool(_AXIS_LETTER.search(cell)) for cell in cells) >= 3 and self._is_other_header(cells):
            raise InputError(
                f"{self.file} has a second header, with other columns or units ({', '.join(cells[:8])}). "
                "Save each table in a file of its own, and join them with a manifest."
            )
        if len(cells) <= max(needed) or any(cells[len(self.names) :]):
            self.note_bad(self._separator.join(cells))
            return False
        return True

    def _is_other_header(self, cells: list[str]) -> bool:
        if not self._header_rows or _holds_data(cells):
            return False
        first, second = (
            {at: channel for at, cell in enumerate(row[:500]) if (channel := channel_of(cell))}
            for row in (self._header_rows[0], cells)
        )
        return len(second) >= 3 and first != second


def _header_row(rows: list[list[str]]) -> int:
    """The first of the rows that name most axes; else the one below a ruled line, or the usual guess."""
    named = [
        sum(channel_of(cell) is not None for cell in row[:500] if _AXIS_LETTER.search(cell))
        for row in rows[:HEAD_ROWS]
    ]
    if max(named) >= 3:
        return named.index(max(named))
    rules = [
        at for at, row in enumerate(rows[: min(HEAD_ROWS, len(rows) - 1)]) if re.fullmatch("-{20,}", row[0])
    ]
    return rules[-1] + 1 if rules else find_header(rows)


def _holds_data(row: list[str]) -> bool:
    return any(is_number(cell) or is_moment(cell) for cell in row)


def _decimals(cell: str) -> int:
    return len(match[1]) if (match := re.search(r"[.,](\d+)", cell)) else 0
