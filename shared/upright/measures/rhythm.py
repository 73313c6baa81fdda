"""How regular the days are. Each function takes known minutes only, as in `MinuteSeries`.

IS and IV follow Witting and others (1990) as GGIR has them, L5 and M10 follow nparACT, and the regularity is
the index of Phillips and others (Scientific Reports 7, 2017). No series is first turned into 0 and 1.
"""

import numpy as np

from upright.base.clock_times import clock_text
from upright.measures.minute_series import MINUTES_PER_DAY

_LEAST_ACTIVE_MINUTES, _MOST_ACTIVE_MINUTES = 5 * 60, 10 * 60
# Source: ours.
_FEWEST_MINUTES_AN_HOUR = 30
_FEWEST_PAIRS = 3 * MINUTES_PER_DAY
_TIE_DECIMALS = 9  # Sums of the same values in another order differ beyond this.


def stability_figures(minute: np.ndarray, local_minute: np.ndarray, values: np.ndarray) -> dict[str, float]:
    """Return the interdaily stability and the intradaily variability of the clock-hour means."""
    # An hour is told by its start in UTC, since one is repeated when the clocks go back.
    starts, firsts, hour, sizes = np.unique(
        minute - local_minute % 60, return_index=True, return_inverse=True, return_counts=True
    )
    known = sizes >= _FEWEST_MINUTES_AN_HOUR
    means, of_day = (np.bincount(hour, values) / sizes)[known], local_minute[firsts][known] // 60 % 24
    if not _varies(means):
        return {}
    figures = {}
    if (days := np.bincount(of_day, minlength=24)).min() > 1:
        figures["is"] = np.var(np.bincount(of_day, means) / days) / means.var()
    if (adjacent := np.diff(starts[known]) == 60).any():
        figures["iv"] = np.mean(np.diff(means)[adjacent] ** 2) / means.var()
    return figures


def extreme_figures(local_minute: np.ndarray, values: np.ndarray) -> dict[str, float | str]:
    """Return L5 and M10 of the mean day, with their starts, and the relative amplitude."""
    of_day = local_minute % MINUTES_PER_DAY
    days = np.bincount(of_day, minlength=MINUTES_PER_DAY)
    mean_day = np.bincount(of_day, values, MINUTES_PER_DAY) / np.maximum(days, 1)
    low, high = (_window_means(mean_day, days > 0, n) for n in (_LEAST_ACTIVE_MINUTES, _MOST_ACTIVE_MINUTES))
    if np.isnan(low).any():
        return {}
    figures = {"l5": low.min(), "m10": high.max()}
    if _varies(values):
        figures["l5_start"], figures["m10_start"] = (
            clock_text(at / 60) for at in (low.argmin(), high.argmax())
        )
        figures["ra"] = (high.max() - low.min()) / (high.max() + low.min())
    return figures


def cosinor_figures(local_minute: np.ndarray, values: np.ndarray) -> dict[str, float]:
    """Return the 24-hour cosine that fits best. It has no p value, since minutes are not independent."""
    if not _varies(values):
        return {"mesor": values.mean(), "amplitude": 0.0}
    angle = local_minute % MINUTES_PER_DAY * (2 * np.pi / MINUTES_PER_DAY)
    terms = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
    mesor, a, b = fit = np.linalg.lstsq(terms, values)[0]
    return {
        "mesor": mesor,
        "amplitude": np.hypot(a, b),
        "acrophase_h": np.arctan2(b, a) * 12 / np.pi % 24,
        "cosinor_r2": 1 - np.var(values - terms @ fit) / values.var(),
    }


def regularity(local_minute: np.ndarray, lying: np.ndarray) -> float | None:
    """Return 100 if each minute's state is that of a day before, and 0 if it is so only half the time."""
    _, earlier, later = np.intersect1d(local_minute + MINUTES_PER_DAY, local_minute, return_indices=True)
    return 200 * np.mean(lying[earlier] == lying[later]) - 100 if len(earlier) >= _FEWEST_PAIRS else None


def _window_means(mean_day: np.ndarray, known: np.ndarray, length: int) -> np.ndarray:
    """Return the mean of the known minutes from each start, wrapped at midnight. NaN if under half are."""
    totals, counts = (
        np.convolve(np.concatenate([each, each[: length - 1]]), np.ones(length), "valid")
        for each in (mean_day, known)
    )
    return np.round(totals / np.where(2 * counts >= length, counts, np.nan), _TIE_DECIMALS)


def _varies(values: np.ndarray) -> bool:
    return len(values) > 1 and round(float(np.ptp(values)), _TIE_DECIMALS) > 0
