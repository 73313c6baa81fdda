"""The files of `upright export`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from upright.base.durable import write_durably
from upright.errors import InputError
from upright.exporting.tables import Block, SampleTable
from upright.exporting.writers import write_blocks
from upright.flags import Flag
from upright.readers import Source
from upright.recording import GAP_MS, Recording
from upright.settings.analysis import AnalysisSettings
from upright.tables.writing import csv_text
from upright.timeline import Day, leg_timelines

_MANIFEST_COLUMNS = ("file", "recording_id", "participant", "leg", "gain")


def export_source(
    source: Source, out: Path, kind: str, suffix: str, settings: AnalysisSettings
) -> tuple[list[Path], list[Flag]]:
    """Write into `out/<recording id>/`. `kind` is raw, preprocessed or days."""
    folder = out / source.recording_id
    holds_input = any(folder.resolve() in file.resolve().parents for file in source.files)
    if holds_input or (kind == "raw" and any(folder.glob("*-Metadata.json"))):
        raise InputError(
            f"{folder} holds original files, which an export could overwrite. Choose another --out."
        )
    legs = source.open(settings.time_zone)
    written: list[Path] = []
    manifest = []
    days = [each.days for each in leg_timelines(legs, settings)] if kind == "days" else [[] for _ in legs]
    for leg, its_days in zip(legs, days, strict=True):
        stem = f"{leg.recording_id}-{leg.leg}" if len(legs) > 1 else leg.recording_id
        for name, blocks in _tables(leg, stem, kind, its_days):
            if write_blocks(path := folder / f"{name}.{suffix}", blocks):
                written.append(path)
                row = (f"{name}.{suffix}", leg.recording_id, leg.participant, leg.leg, leg.gain)
                manifest.append(dict(zip(_MANIFEST_COLUMNS, row, strict=True)))
    if any(leg.participant or leg.leg or leg.gain for leg in legs):
        write_durably(folder / "manifest.csv", csv_text(_MANIFEST_COLUMNS, manifest))
    return written, [flag for leg in legs for flag in leg.flags]


def _tables(
    leg: Recording, stem: str, kind: str, days: Sequence[Day]
) -> Iterator[tuple[str, Iterator[Block]]]:
    if kind == "raw":
        if leg.accelerometer:
            yield f"{stem}-Accelerometer", SampleTable(leg.accelerometer, None).blocks()
        if leg.gyroscope:
            yield f"{stem}-Gyroscope", SampleTable(None, leg.gyroscope).blocks()
        return
    table = SampleTable(leg.accelerometer, leg.gyroscope, GAP_MS)
    if kind == "preprocessed":
        yield f"{stem}-Preprocessed", table.blocks()
        return
    for day in days:
        yield f"Days/{stem}-{day.number}", table.blocks(day.start_ms, day.stop_ms)
