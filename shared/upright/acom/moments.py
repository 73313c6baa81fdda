"""Every trial's sums of products, for every model that is to be compared."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from upright.acom.families import Family, Inputs
from upright.acom.signals import Signals


@dataclass(frozen=True)
class Candidate:
    family: Family
    segments: tuple[str, ...]


class Moments:
    """One product of all segments' inputs for each trial. Each model keeps only its own entries of it."""

    def __init__(
        self, trials: Iterable[Signals], segments: Sequence[str], candidates: Iterable[Candidate]
    ) -> None:
        # By inputs, then by segments: where that model's entries lie among those that are kept.
        self._places: dict[Inputs, dict[tuple[str, ...], slice]] = {}
        picks: dict[Inputs, list[np.ndarray]] = {}
        for candidate in candidates:
            inputs = candidate.family.inputs
            places, chosen = self._places.setdefault(inputs, {}), picks.setdefault(inputs, [])
            if candidate.segments not in places:
                start = sum(map(len, chosen))
                chosen.append(_entries(len(inputs.names(0)), segments, candidate.segments))
                places[candidate.segments] = slice(start, start + len(chosen[-1]))

        entries = {inputs: np.concatenate(chosen) for inputs, chosen in picks.items()}
        kept: dict[tuple[Inputs, int], list[np.ndarray]] = {}
        for signals in trials:
            for inputs in entries:
                for axis in range(1 if inputs.same_for_all_axes else 3):
                    values = inputs.values(signals, axis)
                    rows = values.shape[-1]
                    stacked = np.vstack([np.ones(rows), values.reshape(-1, rows), signals.target])
                    kept.setdefault((inputs, axis), []).append((stacked @ stacked.T).take(entries[inputs]))
        self._kept = {key: np.array(by_trial) for key, by_trial in kept.items()}

    def of(self, candidate: Candidate, axis: int) -> np.ndarray:
        """Return a candidate's moments as (trials, k, k), laid out as `regression` expects."""
        inputs = candidate.family.inputs
        entries = self._kept[inputs, 0 if inputs.same_for_all_axes else axis]
        size = 1 + len(candidate.segments) * len(inputs.names(0))
        with_all_targets = entries[:, self._places[inputs][candidate.segments]].reshape(
            -1, size + 3, size + 3
        )
        # The wanted target takes the place of the first.
        moments = with_all_targets[:, : size + 1, : size + 1].copy()
        moments[:, size, :size] = moments[:, :size, size] = with_all_targets[:, size + axis, :size]
        moments[:, size, size] = with_all_targets[:, size + axis, size + axis]
        return moments


def _entries(features: int, segments: Sequence[str], chosen: Sequence[str]) -> np.ndarray:
    """Flat indexes, in the whole product, of the ones, the chosen segments' inputs and the three targets."""
    width = 1 + features * len(segments) + 3
    own = [1 + features * segments.index(segment) + np.arange(features) for segment in chosen]
    rows = np.concatenate([[0], *own, np.arange(width - 3, width)])
    return (rows[:, None] * width + rows).ravel()
