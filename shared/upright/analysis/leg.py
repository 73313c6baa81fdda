"""One leg's tables, made a few days at a time so that memory does not grow with the recording."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa

from upright.analysis import columns
from upright.analysis.curve import critical_angle_rows
from upright.analysis.measured_days import MeasuredSpan, measure_days
from upright.analysis.minutes import Minutes
from upright.analysis.published_day import Figures, published_figures
from upright.analysis.rest_and_rhythm import count_nights, rest_and_rhythm
from upright.analysis.result import Row
from upright.analysis.sample_columns import sample_columns
from upright.analysis.validated_day import validated_figures
from upright.analysis.validity import is_in_mail, judge_day
from upright.base.arrow import as_kind, labels_to_arrow, to_table
from upright.base.threads import threaded_map
from upright.errors import InputError
from upright.flags import Flag
from upright.measures.first_pass import FirstPass, make_first_pass
from upright.measures.flags import measure_flags
from upright.measures.gait_model import shipped_model
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Day, Timeline

SampleSink = Callable[[pa.Table], None]


@dataclass(frozen=True)
class LegTables:
    timeline: Timeline
    first_pass: FirstPass
    flags: list[Flag]
    days: list[Day]
    daily: list[Row]
    per_recording: Row  # Also in each row of `daily`.
    minutes: pa.Table
    critical_angle: list[Row]


@dataclass(frozen=True)
class _DayTables:
    day: Day
    daily: Row
    minutes: pa.Table
    critical_angle: list[Row]
    upright_bouts_ms: list[list[float]]
    published_by_sample: dict[str, np.ndarray]


def analyze_leg(timeline: Timeline, settings: AnalysisSettings, on_samples: SampleSink | None) -> LegTables:
    first_pass = make_first_pass(timeline, shipped_model())
    by_day = list(_analyze_days(timeline, first_pass, settings, on_samples))
    if not by_day:
        raise InputError(f"{timeline.recording.recording_id} is too short to analyse. Check the file.")
    days, minutes = [each.day for each in by_day], pa.concat_tables(each.minutes for each in by_day)
    bouts_ms = np.reshape([bout for each in by_day for bout in each.upright_bouts_ms], (-1, 2))
    rest = rest_and_rhythm(minutes, days, bouts_ms, timeline.zone, settings.min_valid_days)
    daily = [each.daily | night | rest.per_recording for each, night in zip(by_day, rest.daily, strict=True)]
    columns.check_listed((name for row in daily for name in row), columns.LEGS)
    findings = measure_flags(first_pass, timeline, settings.correct_mounting)
    return LegTables(
        timeline=timeline,
        first_pass=first_pass,
        flags=[*timeline.recording.flags, *timeline.flags, *findings],
        days=days,
        daily=[row | count_nights(daily) for row in daily],
        per_recording=rest.per_recording,
        minutes=minutes.set_column(minutes.schema.get_field_index("main_rest"), "main_rest", rest.main_rest),
        critical_angle=[row for each in by_day for row in each.critical_angle],
    )


def _analyze_days(
    timeline: Timeline, first_pass: FirstPass, settings: AnalysisSettings, on_samples: SampleSink | None
) -> Iterator[_DayTables]:
    """Yield each day's tables. Its samples go to `on_samples` and are not kept."""
    analyze_day = partial(_analyze_day, timeline, first_pass, settings)
    batches = measure_days(timeline, first_pass, settings)
    for done in chain.from_iterable(threaded_map(analyze_day, batch) for batch in batches):
        if on_samples:
            validated = sample_columns(timeline, first_pass, settings.critical_angle_deg, done.day)
            on_samples(_table(columns.SAMPLES, validated | done.published_by_sample, timeline.recording.leg))
            del validated
        yield replace(done, published_by_sample={})
        del done


def _analyze_day(
    timeline: Timeline, first_pass: FirstPass, settings: AnalysisSettings, pieces: Sequence[MeasuredSpan]
) -> _DayTables:
    recording, measured = timeline.recording, MeasuredSpan.joined(pieces)
    day, minutes, angle_deg = measured.day, Minutes(measured.seconds), measured.angle_deg
    figures = Figures()
    if angle_deg is not None:
        figures = published_figures(day, measured, minutes, angle_deg, settings.critical_angle_deg)
    upright = figures.samples.get("upright")
    validated = validated_figures(day, measured, minutes, first_pass, upright, timeline.period_ms)
    day = judge_day(day, timeline, first_pass)

    daily = (
        dict.fromkeys(columns.names(columns.LEGS))
        | {"leg": recording.leg, "recording_id": recording.recording_id, "participant": recording.participant}
        | {"day": day.number, "date": day.date.isoformat(), "hours_recorded": day.hours_recorded}
        | {"valid": day.valid, "in_mail": is_in_mail(day, first_pass)}
        | figures.daily
        | validated.daily
    )
    by_minute = {
        "epoch_ms": minutes.start_ms,
        "day": np.full(len(minutes.start_ms), day.number, np.int32),
        "seconds_recorded": np.minimum(minutes.samples * timeline.period_ms / 1000, 60),
    }
    return _DayTables(
        day=day,
        daily=daily,
        minutes=_table(columns.MINUTES, by_minute | figures.minutes | validated.minutes, recording.leg),
        critical_angle=[] if angle_deg is None else critical_angle_rows(day, angle_deg),
        upright_bouts_ms=validated.upright_bouts_ms,
        published_by_sample=figures.samples,
    )


def _table(
    wanted: tuple[columns.Column, ...], known: Mapping[str, np.ndarray | pa.Array], leg: str | None
) -> pa.Table:
    """The wanted columns in their order and types, so that every day and leg has one schema."""
    columns.check_listed(known, wanted)
    rows = len(known["epoch_ms"])
    known = {**known, "leg": labels_to_arrow(np.zeros(rows, np.int8), [leg])} if leg else known
    return to_table(
        {each.name: as_kind(known.get(each.name), pa.type_for_alias(each.kind), rows) for each in wanted}
    )
