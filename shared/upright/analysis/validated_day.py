"""The validated measures of one day, as columns of the three tables."""

import numpy as np

from upright.analysis.measured_days import MeasuredSpan
from upright.analysis.minutes import Minutes
from upright.analysis.published_day import Figures
from upright.analysis.result import Row
from upright.base.times import MS_PER_MINUTE
from upright.measures.bouts import Spells, find_spells, posture_figures, walking_figures
from upright.measures.day import Seconds, strides_among
from upright.measures.first_pass import FirstPass
from upright.measures.gait import ACTIVITIES, Activity
from upright.measures.movement import intensity_figures
from upright.timeline import Day

_POSTURES = (Activity.LYING, Activity.STILL)
_SWINGS = (Activity.WALKING, Activity.RUNNING, Activity.CYCLING)  # The gyroscope alone shows these.


def validated_figures(
    day: Day,
    measured: MeasuredSpan,
    minutes: Minutes,
    first_pass: FirstPass,
    published_upright: np.ndarray | None,
    period_ms: float,
) -> Figures:
    """Return one day's validated figures.

    Without `published_upright` there is no accelerometer, and so no posture.
    """
    seconds = measured.seconds
    worn, sizes = seconds.worn, seconds.samples
    figures = Figures()
    stepping = worn & seconds.has_gyroscope
    if stepping.any():
        strides = strides_among(first_pass, measured.first_ms, measured.last_ms, period_ms)
        figures.daily.update(
            steps=int(seconds.step_count.sum(dtype=float)),
            **walking_figures(strides),
        )
        figures.minutes["steps"] = _where(minutes.sum(stepping) > 0, minutes.sum(seconds.step_count))

    active_s = minutes.sum(seconds.activity_samples * worn[:, None]).T * (period_ms / 1000)
    for activity in Activity:
        needs_gyroscope, needs_posture = activity not in _POSTURES, activity not in _SWINGS
        known = (stepping if needs_gyroscope else worn) & (published_upright is not None or not needs_posture)
        if known.any():
            figures.daily[f"{ACTIVITIES[activity]}_minutes"] = active_s[activity].sum() * 1000 / MS_PER_MINUTE
            figures.minutes[f"{ACTIVITIES[activity]}_s"] = _where(minutes.sum(known) > 0, active_s[activity])

    if published_upright is not None:
        samples = minutes.samples
        figures.minutes["uptime_corrected_pct"] = 100 * minutes.sum(seconds.upright_samples) / samples
        figures.minutes["tilt_deg"] = minutes.sum(seconds.tilt_sum_deg) / samples
        figures.minutes["worn_pct"] = 100 * minutes.sum(sizes * worn) / samples
        figures.daily.update(_uptimes(day, seconds, published_upright))
        if worn.any():
            spells = _spells(seconds, period_ms)
            figures.daily.update(posture_figures(spells))
            start_ms = seconds.start_ms[worn][spells.first]
            spans_ms = np.column_stack([start_ms, start_ms + 1000 * spells.seconds])
            figures.upright_bouts_ms.extend(spans_ms[spells.upright].tolist())
    if len(movement := measured.movement):
        minute = np.searchsorted(minutes.start_ms, movement.start_ms, side="right") - 1
        epochs = np.bincount(minute, minlength=len(minutes.start_ms))
        for name, values in (("mad_mg", movement.mad_mg), ("enmo_mg", movement.enmo_mg)):
            figures.daily[name] = values.mean()
            figures.minutes[name] = np.bincount(minute, values, len(epochs)) / _where(epochs > 0, epochs)
        figures.daily.update(intensity_figures(movement.enmo_mg))
    return figures


def _uptimes(day: Day, seconds: Seconds, published_upright: np.ndarray) -> Row:
    worn, sizes = seconds.worn, seconds.samples
    recorded, on_body = int(sizes.sum()), int(sizes[worn].sum())
    row = {
        "uptime_corrected_pct": 100 * seconds.upright_samples.sum(dtype=float) / recorded,
        "nonwear_hours": day.hours_recorded * (1 - on_body / recorded),
    }
    if on_body:
        published = published_upright if worn.all() else published_upright & np.repeat(worn, sizes)
        row["uptime_worn_pct"] = 100 * np.count_nonzero(published) / on_body
        row["uptime_corrected_worn_pct"] = 100 * seconds.upright_samples[worn].sum(dtype=float) / on_body
    return row


def _spells(seconds: Seconds, period_ms: float) -> Spells:
    worn = seconds.worn
    after_break = (seconds.starts_run | np.diff(worn, prepend=False))[worn]
    sizes = seconds.samples[worn]
    return find_spells(2 * seconds.upright_samples[worn] > sizes, sizes * (period_ms / 1000), after_break)


def _where(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(known, values, np.nan)
