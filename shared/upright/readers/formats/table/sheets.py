"""A workbook of samples. Its sheets may be a recording's pieces, its sensors or its legs."""

import csv
import io
import tempfile
from collections.abc import Iterable
from contextlib import nullcontext
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO

from upright.base.system import scratch_folder
from upright.base.times import MS_PER_MINUTE
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.base import ReadOptions, listed
from upright.readers.formats.table.delimited import TextGrid
from upright.readers.formats.table.grid import Grid
from upright.readers.formats.table.headers import channel_of
from upright.readers.formats.table.layout import find_layout
from upright.readers.formats.table.read import read_legs
from upright.readers.ids import name_other_ids
from upright.readers.raw import RawSamples
from upright.readers.sites import leg_of
from upright.readers.streams import Joined, RowSpan, time_span_ms
from upright.tables.layout import HEAD_ROWS
from upright.tables.numbers import is_number
from upright.tables.workbook import open_sheets

_LONGEST_SEAM_MS = MS_PER_MINUTE  # A sheet that starts later than this after another may be anyone's.

Rows = list[tuple[int, list[str]]]


def sheet_heads(path: Path) -> tuple[list[Grid], list[str]]:
    """Return the first rows of each sheet of samples, and a note that names the other sheets."""
    with open_sheets(path) as sheets:
        heads = {title: list(islice(rows, 2 * HEAD_ROWS)) for title, rows in sheets.items()}
    titles = _with_samples(heads, path)
    grids: list[Grid] = []
    for title in titles:
        text = io.BytesIO()
        _write(heads[title], text)
        grids.append(TextGrid(_label(path, title, titles), partial(io.BytesIO, text.getvalue())))
    others = [title for title, rows in heads.items() if rows and title not in titles]
    return grids, [f"{path}: sheets not used: {listed(others)}."] * bool(others)


def read_workbook(path: Path, options: ReadOptions) -> list[RawSamples]:
    """Read every sheet that belongs with the first, and flag each of the others that may hold samples."""
    kept: list[tuple[str, RawSamples]] = []
    left_out: dict[str, str] = {}
    with open_sheets(path) as sheets:
        heads = {title: list(islice(rows, HEAD_ROWS)) for title, rows in sheets.items()}
        titles = _with_samples(heads, path)
        for title in titles:
            try:
                legs = _read_sheet(_label(path, title, titles), chain(heads[title], sheets[title]), options)
            except InputError as error:
                if not kept:
                    raise
                left_out[title] = str(error)
                continue
            for samples in legs:
                samples.leg = samples.leg or (leg_of(title) if len(titles) > 1 else None)
                if not _add(kept, title, samples):
                    left_out[title] = "It does not follow on from the first. Save it as a file of its own."
    others = [title for title, rows in heads.items() if rows and title not in titles]
    left_out |= {
        title: "It has no header that names the axes." for title in others if _is_numeric(heads[title])
    }
    first = kept[0][1]
    first.unused += [f"sheet {title}" for title in dict.fromkeys([*left_out, *others])]
    if len(joined := [title for title in titles if title not in left_out]) > 1:
        message = f"{path}: the sheets {listed(joined)} were read as one recording."
        first.flags.append(Flag(FlagCode.SHEETS_JOINED, message))
    for title, cause in left_out.items():
        first.flags.append(Flag(FlagCode.NOT_USED, f"{path}: the sheet {title!r} was left out. {cause}"))
    return [samples for _, samples in kept]


def _add(kept: list[tuple[str, RawSamples]], title: str, new: RawSamples) -> bool:
    """Take a sheet as the other leg, the other sensor or the next piece. Return whether it is any."""
    for first_title, first in kept[:1]:
        if bool(first.leg) != bool(new.leg) or first.participant != new.participant:
            return False
        if name_other_ids(first_title, title, strictly=False):
            return False
    rivals = [old for _, old in kept if old.leg == new.leg and old.streams.keys() & new.streams.keys()]
    if not rivals:
        kept.append((title, new))
        return True
    old, joined = rivals[0], {}
    if old.units != new.units:
        return False
    for sensor, stream in new.streams.items():
        earlier, later = sorted((old.streams[sensor], stream), key=time_span_ms)
        if not 0 <= time_span_ms(later)[0] - time_span_ms(earlier)[1] <= _LONGEST_SEAM_MS:
            return False
        joined[sensor] = Joined([RowSpan(each, 0, each.rows) for each in (earlier, later)])
    old.streams.update(joined)
    # A full sheet is not cut short if the next one carries on.
    old.flags = [flag for flag in old.flags if flag.code != FlagCode.FILE_CUT_SHORT] + new.flags
    return True


def _read_sheet(label: str, rows: Iterable[tuple[int, list[str]]], options: ReadOptions) -> list[RawSamples]:
    with tempfile.TemporaryFile(dir=scratch_folder()) as text:
        _write(rows, text)

        def rewound() -> nullcontext[IO[bytes]]:
            text.seek(0)
            return nullcontext(text)

        grid = TextGrid(label, rewound)
        return read_legs(grid, find_layout(grid), options.spill, options.zone_name, options.date_order)


def _write(rows: Iterable[tuple[int, list[str]]], file: IO[bytes]) -> None:
    text, width = io.TextIOWrapper(file, "utf-8", "replace", newline=""), 0
    writer = csv.writer(text, delimiter="\t")
    for _, cells in rows:
        width = max(width, len(cells))
        writer.writerow(cells + [""] * (width - len(cells)))
    text.detach()


def _with_samples(heads: dict[str, Rows], path: Path) -> list[str]:
    """Return the sheets that name three axes, or else the first that holds anything."""
    named = [title for title, rows in heads.items() if any(_names_axes(row) for _, row in rows)]
    if not (titles := named or [title for title, rows in heads.items() if rows][:1]):
        raise InputError(f"{path} is empty. Check that it was saved and copied whole.")
    return titles


def _label(path: Path, title: str, titles: list[str]) -> str:
    return str(path) if len(titles) == 1 else f"{path} (sheet {title})"


def _names_axes(row: list[str]) -> bool:
    return sum(channel_of(cell) is not None for cell in row if cell and not is_number(cell)) >= 3


def _is_numeric(rows: Rows) -> bool:
    return sum(sum(map(is_number, cells)) >= 3 for _, cells in rows) > max(10, len(rows) / 2)
