"""The validated measures of one day, as columns of the three tables."""

import numpy as np
import pyarrow as pa

from upright.analysis.minutes import Minutes
from upright.analysis.published_day import Figures
from upright.analysis.result import Row
from upright.base.arrow import labels_to_arrow, to_arrow
from upright.base.times import MS_PER_MINUTE
from upright.measures.activity import UNKNOWN
from upright.measures.bouts import Spells, find_spells, posture_figures, walking_figures
from upright.measures.day import Measured
from upright.measures.gait import ACTIVITIES, Activity
from upright.measures.movement import intensity_figures
from upright.timeline import Day

_POSTURES = (Activity.LYING, Activity.STILL)
_SWINGS = (Activity.WALKING, Activity.RUNNING, Activity.CYCLING)  # The gyroscope alone shows these.


def validated_figures(
    day: Day, measured: Measured, published_upright: np.ndarray | None, period_ms: float
) -> Figures:
    """Return one day's validated figures.

    Without `published_upright` there is no accelerometer, and so no posture.
    """
    blocks, worn = measured.blocks, measured.worn
    sizes = blocks.sizes
    minutes = Minutes(blocks.second * 1000.0)
    figures = Figures()
    stepping = worn & ~np.isnan(blocks.gyr_sd_dps)
    if stepping.any():
        figures.daily.update(
            steps=int(measured.step_count.sum(dtype=float)), **walking_figures(measured.gait)
        )
        figures.minutes["steps"] = _where(minutes.sum(stepping) > 0, minutes.sum(measured.step_count))

    seconds = minutes.sum(measured.activity_samples * worn[:, None]).T * (period_ms / 1000)
    for activity in Activity:
        needs_gyroscope, needs_posture = activity not in _POSTURES, activity not in _SWINGS
        known = (stepping if needs_gyroscope else worn) & (published_upright is not None or not needs_posture)
        if known.any():
            figures.daily[f"{ACTIVITIES[activity]}_minutes"] = seconds[activity].sum() * 1000 / MS_PER_MINUTE
            figures.minutes[f"{ACTIVITIES[activity]}_s"] = _where(minutes.sum(known) > 0, seconds[activity])

    if published_upright is not None:
        samples = minutes.sum(sizes)
        figures.minutes["uptime_corrected_pct"] = 100 * minutes.sum(measured.upright_samples) / samples
        figures.minutes["tilt_deg"] = minutes.sum(measured.tilt_sum_deg) / samples
        figures.minutes["worn_pct"] = 100 * minutes.sum(sizes * worn) / samples
        figures.daily.update(_uptimes(day, measured, published_upright))
        if worn.any():
            spells = _spells(measured, period_ms)
            figures.daily.update(posture_figures(spells))
            start_ms = blocks.second[worn][spells.first] * 1000.0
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


def validated_samples(measured: Measured) -> dict[str, np.ndarray | pa.Array]:
    blocks, sizes = measured.blocks, measured.blocks.sizes
    worn = np.repeat(measured.worn, sizes)
    return {
        "tilt_deg": measured.tilt_deg,
        "upright_corrected": to_arrow(measured.upright, ~np.isnan(measured.tilt_deg)),
        "steps": to_arrow(measured.steps, np.repeat(~np.isnan(blocks.gyr_sd_dps), sizes)),
        "activity": labels_to_arrow(np.where(worn, measured.activity, UNKNOWN), ACTIVITIES),
        "worn": to_arrow(worn, np.repeat(~np.isnan(blocks.acc_sd_g), sizes)),
    }


def _uptimes(day: Day, measured: Measured, published_upright: np.ndarray) -> Row:
    worn, sizes = measured.worn, measured.blocks.sizes
    recorded, on_body = int(sizes.sum()), int(sizes[worn].sum())
    row = {
        "uptime_corrected_pct": 100 * measured.upright_samples.sum(dtype=float) / recorded,
        "nonwear_hours": day.hours_recorded * (1 - on_body / recorded),
    }
    if on_body:
        published = published_upright if worn.all() else published_upright & np.repeat(worn, sizes)
        row["uptime_worn_pct"] = 100 * np.count_nonzero(published) / on_body
        row["uptime_corrected_worn_pct"] = 100 * measured.upright_samples[worn].sum(dtype=float) / on_body
    return row


def _spells(measured: Measured, period_ms: float) -> Spells:
    blocks, worn = measured.blocks, measured.worn
    after_break = (blocks.starts_run | np.diff(worn, prepend=False))[worn]
    sizes = blocks.sizes[worn]
    return find_spells(2 * measured.upright_samples[worn] > sizes, sizes * (period_ms / 1000), after_break)


def _where(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(known, values, np.nan)
