"""The features of one channel on one day: of the whole day, of each window, and the windows' summaries."""

import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from upright.features.catalogue import calculate, feature_names
from upright.features.selection import CHANNELS, Request
from upright.timeline import Samples

SUMMARIES = ("window_mean", "window_sd", "window_median")


@dataclass(frozen=True)
class ChannelFeatures:
    daily: np.ndarray  # In the order of `daily_names`.
    windows: np.ndarray  # A row for each window, and a column for each windowed feature.
    spans_ms: np.ndarray  # Each window's start and stop.


def daily_names(request: Request) -> list[str]:
    summarised = [f"{name}__{summary}" for name in feature_names(request.windowed) for summary in SUMMARIES]
    return feature_names(request.whole_day) + summarised


def channel_features(samples: Samples, rate_hz: float, channel: str, request: Request) -> ChannelFeatures:
    """Compute one channel's features for a day.

    The stretches on either side of a gap are joined for the whole day, but no window spans a gap.
    """
    values, epoch_ms = channel_values(samples, channel), samples.epoch_ms
    missing = np.isnan(values)
    present = ~missing if missing.any() else slice(None)
    whole_day = calculate(request.whole_day, values[present], epoch_ms[present])
    if request.window_s is None:
        return ChannelFeatures(whole_day, np.empty((0, 0)), np.empty((0, 2)))

    size = round(request.window_s * rate_hz)
    starts = _window_starts(samples.starts_run, size)
    windows = np.full((len(starts), len(feature_names(request.windowed))), np.nan)
    for row, start in zip(windows, starts, strict=True):
        inside = slice(start, start + size)
        if not missing[inside].any():
            row[:] = calculate(request.windowed, values[inside], epoch_ms[inside])
    spans_ms = np.column_stack([epoch_ms[starts], epoch_ms[starts + size - 1] + 1000 / rate_hz])
    return ChannelFeatures(np.append(whole_day, _summaries(windows)), windows, spans_ms)


def channel_values(samples: Samples, channel: str) -> np.ndarray:
    return (*samples.acc_g, *samples.gyr_dps)[CHANNELS.index(channel)]


def _window_starts(starts_run: np.ndarray, size: int) -> np.ndarray:
    """Whole windows, end to end from the start of each unbroken stretch."""
    edges = [0, *np.flatnonzero(starts_run), len(starts_run)]
    return np.concatenate([np.arange(start, stop - size + 1, size) for start, stop in pairwise(edges)])


def _summaries(windows: np.ndarray) -> np.ndarray:
    """Summarise each feature over the windows in which it is finite."""
    finite = np.where(np.isfinite(windows), windows, np.nan)
    with warnings.catch_warnings(action="ignore"):  # With too few windows, NaN is the answer.
        return np.column_stack(
            [np.nanmean(finite, axis=0), np.nanstd(finite, axis=0, ddof=1), np.nanmedian(finite, axis=0)]
        )
