"""One leg's tables, made a day at a time so that memory does not grow with the recording."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import repeat

import numpy as np
import pyarrow as pa

from upright.analysis import columns
from upright.analysis.angles import daily_angles_deg
from upright.analysis.curve import critical_angle_rows
from upright.analysis.minutes import Minutes
from upright.analysis.published_day import Figures, published_figures
from upright.analysis.result import Row
from upright.analysis.validated_day import validated_figures, validated_samples
from upright.analysis.validity import is_in_mail, judge_day
from upright.base.arrow import labels_to_arrow, to_table
from upright.base.threads import threaded_map
from upright.flags import Flag
from upright.measures.day import measure
from upright.measures.first_pass import FirstPass, make_first_pass
from upright.measures.flags import measure_flags
from upright.measures.gait_model import shipped_model
from upright.measures.mounting import correct_mounting
from upright.published.lanes import LANES
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Day, Samples, Timeline

SampleSink = Callable[[pa.Table], None]


@dataclass(frozen=True)
class LegTables:
    timeline: Timeline
    first_pass: FirstPass
    flags: list[Flag]
    days: list[Day] = field(default_factory=list)
    daily: list[Row] = field(default_factory=list)
    minutes: list[pa.Table] = field(default_factory=list)
    critical_angle: list[Row] = field(default_factory=list)


@dataclass(frozen=True)
class _DayTables:
    day: Day
    daily: Row
    minutes: pa.Table
    critical_angle: list[Row]
    samples: pa.Table | None


def analyze_leg(timeline: Timeline, settings: AnalysisSettings, on_samples: SampleSink | None) -> LegTables:
    recording, days = timeline.recording, timeline.days
    first_pass = make_first_pass(timeline, shipped_model())
    findings = measure_flags(first_pass, timeline, settings.correct_mounting)
    tables = LegTables(timeline, first_pass, [*recording.flags, *timeline.flags, *findings])
    mountings = first_pass.mountings if settings.correct_mounting else []
    gain = recording.gain or settings.gain
    analyze_day = partial(_analyze_day, timeline, first_pass, settings, on_samples is not None)
    each_day = map if on_samples else threaded_map  # Per-sample tables are too large to make two at a time.
    for first in range(0, len(days), LANES):
        batch = days[first : first + LANES]
        angles_deg = (
            daily_angles_deg(timeline, batch, gain, mountings) if timeline.accelerometer else repeat(None)
        )
        for done in filter(None, each_day(analyze_day, zip(batch, angles_deg, strict=False))):
            tables.days.append(done.day)
            tables.daily.append(done.daily)
            tables.minutes.append(done.minutes)
            tables.critical_angle.extend(done.critical_angle)
            if on_samples:
                on_samples(done.samples)
            del done
        del angles_deg  # Before the next are made.
    return tables


def _analyze_day(
    timeline: Timeline,
    first_pass: FirstPass,
    settings: AnalysisSettings,
    per_sample: bool,
    day_and_angles: tuple[Day, np.ndarray | None],
) -> _DayTables | None:
    recording, (day, angle_deg) = timeline.recording, day_and_angles
    samples = timeline.read(day.start_ms, day.stop_ms)
    if not len(samples):
        return None
    minutes = Minutes(samples.epoch_ms)
    figures = Figures()
    if angle_deg is not None:
        turned = correct_mounting(samples, first_pass.mountings) if settings.correct_mounting else samples
        figures = published_figures(day, turned, minutes, angle_deg, settings.critical_angle_deg)
    measured = measure(samples, first_pass, timeline.period_ms, settings.critical_angle_deg)
    validated = validated_figures(day, measured, figures.samples.get("upright"), timeline.period_ms)
    day = judge_day(day, first_pass)

    daily = (
        dict.fromkeys(columns.names(columns.LEGS))
        | {"leg": recording.leg, "recording_id": recording.recording_id, "participant": recording.participant}
        | {"day": day.number, "date": day.date.isoformat(), "hours_recorded": day.hours_recorded}
        | {"valid": day.valid, "in_mail": is_in_mail(day, first_pass)}
        | figures.daily
        | validated.daily
    )
    columns.check_listed(daily, columns.LEGS)
    by_minute = {
        "epoch_ms": minutes.start_ms,
        "day": np.full(len(minutes.start_ms), day.number, np.int32),
        "seconds_recorded": np.minimum(minutes.samples * timeline.period_ms / 1000, 60),
    }
    by_sample = _signals(samples) | figures.samples | validated_samples(measured) if per_sample else None
    return _DayTables(
        day=day,
        daily=daily,
        minutes=_table(columns.MINUTES, by_minute | figures.minutes | validated.minutes, recording.leg),
        critical_angle=[] if angle_deg is None else critical_angle_rows(day, angle_deg),
        samples=by_sample and _table(columns.SAMPLES, by_sample, recording.leg),
    )


def _signals(samples: Samples) -> dict[str, np.ndarray]:
    channels = zip(("ax", "ay", "az", "gx", "gy", "gz"), (*samples.acc_g, *samples.gyr_dps), strict=True)
    return {"epoch_ms": samples.epoch_ms.round().astype(np.int64), **dict(channels)}


def _table(
    wanted: tuple[columns.Column, ...], known: Mapping[str, np.ndarray | pa.Array], leg: str | None
) -> pa.Table:
    """The wanted columns in their order and types, so that every day and leg has one schema."""
    columns.check_listed(known, wanted)
    rows = len(known["epoch_ms"])
    known = {**known, "leg": labels_to_arrow(np.zeros(rows, np.int8), [leg])} if leg else known
    table = to_table({column.name: known.get(column.name, pa.nulls(rows)) for column in wanted})
    return table.cast(pa.schema((column.name, column.kind) for column in wanted), safe=False)
