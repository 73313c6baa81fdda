"""Where a day is cut into pieces shows in no table."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from benchmarks import scenes
from support.recordings import NOON_MS, recording, stamps_ms
from upright import AnalysisSettings
from upright.analysis import day_pieces
from upright.analysis.run import analyze_legs
from upright.base.threads import using_cores
from upright.base.times import MS_PER_DAY
from upright.published.angle import published_angle_deg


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


def test_days_with_unlike_pieces_each_get_the_angle_of_their_own_samples(monkeypatch):
    monkeypatch.setattr(day_pieces, "PIECE_MS", 47_000)
    seconds = [300, 20, 500, 100, 47, 260, 30, 400, 150, 333]
    days_ms = [stamps_ms(each, NOON_MS + day * MS_PER_DAY) for day, each in enumerate(seconds)]
    days_ms[2][3000:] += 200_000  # Some of its pieces are empty.
    days = [np.random.default_rng(day).normal(size=(6, len(each))) for day, each in enumerate(days_ms)]
    by_day = []
    with using_cores(2):
        leg = recording(np.concatenate(days_ms), np.hstack(days))
        analyze_legs([leg], AnalysisSettings(time_zone="UTC"), by_day.append)
    for table, epoch_ms, signals in zip(by_day, days_ms, days, strict=True):
        alone_deg = published_angle_deg(signals[:3], signals[3:], 25, np.diff(epoch_ms, prepend=0) > 1000)
        np.testing.assert_array_equal(table["epoch_ms"], epoch_ms)
        np.testing.assert_array_equal(table["angle_deg"], alone_deg.astype(np.float32))
