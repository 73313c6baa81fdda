"""Where a day is cut into pieces shows in no table."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from benchmarks import scenes
from support.recordings import recording, stamps_ms
from upright import AnalysisSettings
from upright.analysis import day_pieces
from upright.analysis.run import analyze_legs


def tables(leg):
    by_day = []
    result = analyze_legs([leg], AnalysisSettings(time_zone="UTC"), by_day.append)
    return result.minutes.to_pandas(), pa.concat_tables(by_day).to_pandas()


def test_small_pieces_give_the_same_minutes_and_samples(monkeypatch):
    walk = np.load(Path(__file__).parents[2] / "fixtures/figures/emulated-walk.npy").astype(float)
    signals = np.hstack([walk, scenes.still(scenes.ON_BACK, 3), walk, scenes.still(scenes.UPRIGHT, 2), walk])
    epoch_ms = stamps_ms(signals.shape[1] / 25) + 333
    epoch_ms[len(epoch_ms) // 2 :] += 400_123  # A gap that is longer than a piece.
    leg = recording(epoch_ms, signals)
    whole = tables(leg)
    monkeypatch.setattr(day_pieces, "PIECE_MS", 47_000)
    for wanted, found in zip(whole, tables(leg), strict=True):
        assert wanted.steps.sum() > 20
        assert found.tilt_deg.to_numpy() == pytest.approx(wanted.tilt_deg.to_numpy(), abs=0.05)
        assert found.drop(columns="tilt_deg").equals(wanted.drop(columns="tilt_deg"))
