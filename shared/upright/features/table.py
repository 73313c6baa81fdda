"""Features as tables: a row for each day, or for each window."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from upright.base.arrow import to_arrow
from upright.features.catalogue import feature_names
from upright.features.channels import daily_names
from upright.features.days import DayFeatures, LegDay
from upright.features.selection import Selection

LABELS = pa.schema(
    {
        "recording_id": pa.string(),
        "participant": pa.string(),
        "day": pa.int64(),
        "date": pa.string(),
        "hours_recorded": pa.float64(),
        "valid": pa.bool_(),
        "leg": pa.string(),  # Only where some recording has two.
        "windows": pa.int64(),  # Only in the daily table, and where there are windows.
    }
)


class DailyFeatureTable:
    """Gathers rows without holding on to each day's windows."""

    def __init__(self, selection: Selection) -> None:
        self._names = {channel: daily_names(request) for channel, request in selection.requests.items()}
        self._windowed = selection.window_s is not None
        self._rows: list[np.ndarray] = []
        self._window_counts: list[int | None] = []
        self.days: list[LegDay] = []

    def add(self, day: DayFeatures) -> None:
        values = [
            day.channels[channel].daily if channel in day.channels else np.full(len(names), np.nan)
            for channel, names in self._names.items()
        ]
        self._rows.append(np.concatenate(values))
        self._window_counts.append(len(_spans_ms(day)) if day.channels else None)
        self.days.append(day.about)

    def table(self) -> pa.Table:
        columns = _labels(self.days, any(each.leg_index for each in self.days))
        if self._windowed:
            columns["windows"] = pa.array(self._window_counts, pa.int64())
        names = [f"{channel}__{name}" for channel, names in self._names.items() for name in names]
        return pa.table(columns | _features(names, np.reshape(self._rows, (-1, len(names)))))


def window_table(days: Sequence[DayFeatures], selection: Selection, *, with_leg: bool) -> pa.Table:
    spans_ms = [_spans_ms(day) for day in days]
    columns = _labels([day.about for day, spans in zip(days, spans_ms, strict=True) for _ in spans], with_leg)
    columns["window"] = pa.array(
        [number for spans in spans_ms for number in range(1, len(spans) + 1)], pa.int64()
    )
    columns |= _features(["start_ms", "stop_ms"], np.concatenate([np.empty((0, 2)), *spans_ms]))
    for channel, request in selection.requests.items():
        names = [f"{channel}__{name}" for name in feature_names(request.windowed)]
        blocks = [
            day.channels[channel].windows
            if channel in day.channels
            else np.full((len(spans), len(names)), np.nan)
            for day, spans in zip(days, spans_ms, strict=True)
        ]
        columns |= _features(names, np.concatenate([np.empty((0, len(names))), *blocks]))
    return pa.table(columns)


def _spans_ms(day: DayFeatures) -> np.ndarray:
    """Return the start and stop of a day's windows, which are the same in every channel."""
    return next((channel.spans_ms for channel in day.channels.values()), np.empty((0, 2)))


def _labels(days: Sequence[LegDay], with_leg: bool) -> dict[str, pa.Array]:
    columns: dict[str, Sequence[object]] = {
        "recording_id": [each.recording_id for each in days],
        "participant": [each.participant for each in days],
        "day": [each.day.number for each in days],
        "date": [each.day.date.isoformat() for each in days],
        "hours_recorded": [each.day.hours_recorded for each in days],
        "valid": [each.day.valid for each in days],
    }
    if with_leg:
        columns["leg"] = [each.leg for each in days]
    return {name: pa.array(values, LABELS.field(name).type) for name, values in columns.items()}


def _features(names: Sequence[str], rows: np.ndarray) -> dict[str, pa.Array]:
    return dict(zip(names, map(to_arrow, np.ascontiguousarray(rows.T)), strict=True))
