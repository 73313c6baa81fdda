"""One recording's result files. `analyze` and the worker both make them here."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from upright.analysis import columns
from upright.analysis.leg import SampleSink
from upright.analysis.result import Result
from upright.analysis.run import analyze_legs
from upright.base.durable import durable_file, write_durably
from upright.drive import (
    CRITICAL_ANGLE_TABLE,
    DAILY_TABLE,
    LEGS_TABLE,
    MINUTES_TABLE,
    PARTICIPANT_PAGE,
    REPORT_PAGE,
    SAMPLES_TABLE,
    SUMMARY,
)
from upright.recording import Recording
from upright.settings.analysis import AnalysisSettings
from upright.tables.writing import csv_text
from upright_worker.publishing.history import NO_ORIGIN, Origin
from upright_worker.reports.recording import render_participant_sheet, render_report


def write_results(
    legs: Sequence[Recording],
    settings: AnalysisSettings,
    folder: Path,
    *,
    per_sample: bool = False,
    report: bool = True,
    origin: Origin = NO_ORIGIN,
) -> Result:
    """Analyse a recording into `folder`, which the caller then publishes whole."""
    with _sample_file(folder / SAMPLES_TABLE) if per_sample else nullcontext() as on_samples:
        result = analyze_legs(legs, settings, on_samples)
    for day in result.daily:
        day["site"] = origin.site

    tables = {DAILY_TABLE: result.daily, CRITICAL_ANGLE_TABLE: result.critical_angle}
    if len(legs) > 1:
        tables[LEGS_TABLE] = result.legs
    for name, rows in tables.items():
        write_durably(folder / name, csv_text(columns.names(columns.FILES[name]), rows))
    with durable_file(folder / MINUTES_TABLE) as file:
        pq.write_table(result.minutes, file, compression="zstd")
    write_durably(folder / SUMMARY, msgspec.json.format(msgspec.json.encode(result.summary)) + b"\n")
    if report:
        write_durably(folder / REPORT_PAGE, render_report(result, origin.history))
        write_durably(folder / PARTICIPANT_PAGE, render_participant_sheet(result))
    return result


@contextmanager
def _sample_file(path: Path) -> Iterator[SampleSink]:
    schema = pa.schema((column.name, column.kind) for column in columns.SAMPLES)
    with durable_file(path) as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        yield writer.write_table
