"""Which inputs follow aCOM: the absolute correlation in each piece, summarised over an activity's pieces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from upright.acom.comparison import signals_of
from upright.acom.motion import Trial

STATISTICS = ("mean", "95% low", "95% high", "min", "max")
_FEWEST_ROWS = 3


@dataclass(frozen=True)
class Screening:
    """How each input relates to aCOM. Each array has the aCOM axis first and `STATISTICS` last."""

    pieces: int
    acceleration: np.ndarray  # (3, segments, 3 input axes, 5)
    minus_pelvis: np.ndarray  # The same, less the pelvis's correlation in that piece.
    rotation: np.ndarray | None  # (3, segments, 9 features, 5), each against its own axis.


def screen(trials: Sequence[Trial], segments: Sequence[str], *, rotation: bool) -> Screening:
    accelerations, rotations = [], []
    for trial, signals in zip(trials, signals_of(trials, segments), strict=True):
        stop = 0
        for piece in trial.pieces:
            start, stop = stop, stop + piece.stop - piece.start
            target = signals.target[:, start:stop]
            accelerations.append(_correlation(signals.acceleration[None, ..., start:stop], target))
            if rotation:
                rotations.append(_correlation(signals.rotation[..., start:stop], target))
    by_piece = np.array(accelerations)
    minus_pelvis = by_piece - by_piece[:, :, :1]
    of_rotation = _summary(np.array(rotations)) if rotation else None
    return Screening(len(by_piece), _summary(by_piece), _summary(minus_pelvis), of_rotation)


def _correlation(inputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    inputs = inputs - inputs.mean(axis=-1, keepdims=True)
    target = (target - target.mean(axis=-1, keepdims=True))[:, None, None]
    norms = np.linalg.norm(inputs, axis=-1) * np.linalg.norm(target, axis=-1)
    usable = (norms > 0) & (target.shape[-1] >= _FEWEST_ROWS)
    return np.abs((inputs * target).sum(axis=-1)) / np.where(usable, norms, np.nan)


def _summary(by_piece: np.ndarray) -> np.ndarray:
    known = np.ma.masked_invalid(by_piece)
    count = known.count(axis=0)
    mean = known.mean(axis=0)
    margin = stats.t.ppf(0.975, count - 1) * known.std(axis=0, ddof=1) / np.ma.sqrt(count)
    summary = [mean, mean - margin, mean + margin, known.min(axis=0), known.max(axis=0)]
    return np.ma.stack(summary, axis=-1).filled(np.nan)
