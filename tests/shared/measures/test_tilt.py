import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.scenes import FLAT, ON_BACK, UPRIGHT, still, turn
from upright.measures import tilt
from upright.measures.blocks import cut_blocks
from upright.measures.calibration import calibrate
from upright.timeline import Samples


def samples_of(signals, rate_hz=25, gap_at=None):
    rows = np.arange(signals.shape[1])
    starts_run = rows == gap_at
    epoch_ms = rows * 1000 / rate_hz + 60_000 * np.cumsum(starts_run)
    return Samples(epoch_ms, signals[:3].copy(), signals[3:].copy(), starts_run)


def tilt_of(signals, rate_hz=25, gap_at=None):
    samples = samples_of(signals, rate_hz, gap_at)
    return tilt.tilt_deg(samples, cut_blocks(samples), rate_hz)


def test_the_quick_arccosine_is_the_librarys():
    cosines = np.linspace(-1, 1, 401)
    assert list(map(tilt.arccos_deg, cosines)) == pytest.approx(np.degrees(np.arccos(cosines)), abs=3e-6)


def tumbling(seconds, rate_hz=25):
    """Through every attitude while being shaken, and the true tilt. The gyroscope lags as real ones do."""

    def attitude(at_s):
        angles = [2.0 * np.sin(0.9 * at_s), 0.7 * at_s, 1.5 * np.sin(1.7 * at_s)]
        return Rotation.from_euler("xzy", np.transpose(angles))

    at_s = np.arange(seconds * rate_hz) / rate_hz
    late_s = at_s - 0.004
    rates = (attitude(late_s - 1e-4).inv() * attitude(late_s + 1e-4)).as_rotvec(degrees=True) / 2e-4
    force = np.transpose([0.5 * np.cos(6 * at_s), 1 + 0.3 * np.cos(9 * at_s), 0 * at_s])
    true_deg = np.degrees(np.arccos(attitude(at_s).apply(UPRIGHT)[:, 1]))
    return np.vstack([attitude(at_s).inv().apply(force).T, rates.T]), true_deg


@pytest.mark.parametrize(
    ("up", "expected_deg"), [(UPRIGHT, 0), ((1, 0, 0), 90), (FLAT, 90), ((0, -1, 0), 180), ((1, 1, 0), 45)]
)
def test_a_still_pose_reads_its_geometric_angle_from_the_first_sample(up, expected_deg):
    assert tilt_of(still(np.array(up), 0.2)) == pytest.approx(expected_deg, abs=0.05)


@pytest.mark.parametrize("rate_hz", [24, 25, 33])
def test_no_attitude_is_singular_and_shaking_does_not_tip_it(rate_hz):
    signals, true_deg = tumbling(90, rate_hz)
    assert true_deg.min() < 5 and true_deg.max() > 170
    assert np.abs(tilt_of(signals, rate_hz) - true_deg)[5 * rate_hz : -5 * rate_hz].max() < 0.4


def test_the_gyroscopes_bias_is_found_and_removed():
    signals = np.hstack([still(UPRIGHT, 0.2), turn(UPRIGHT, ON_BACK), still(ON_BACK, 0.2)])
    biased = signals + np.array([[0], [0], [0], [3], [-2], [2.5]])
    assert tilt.gyroscope_bias_dps(cut_blocks(samples_of(biased)))[13] == pytest.approx([3, -2, 2.5])
    assert tilt_of(biased) == pytest.approx(tilt_of(signals), abs=0.05)


def test_nothing_carries_over_a_gap():
    found = tilt_of(np.hstack([still(UPRIGHT, 0.2), still(FLAT, 0.2)]), gap_at=300)
    assert found == pytest.approx(np.repeat([0, 90], 300), abs=0.05)


def test_the_size_of_the_pieces_changes_nothing(monkeypatch):
    signals, _ = tumbling(400)
    whole = tilt_of(signals)
    monkeypatch.setattr(tilt, "_PIECE_S", 70)
    assert tilt_of(signals) == pytest.approx(whole, abs=0.05)


def test_one_wild_value_spoils_only_the_seconds_around_it():
    signals = still(UPRIGHT, 2)
    signals[:, 1500] = 1e30
    found = tilt_of(signals)
    assert np.isfinite(found).all()
    assert np.delete(found, slice(1000, 2000)).max() < 0.5


def test_no_samples_give_no_tilt():
    assert len(tilt_of(np.empty((6, 0)))) == 0


def poses(count=60):
    """As an ankle has them: never with +y far below level."""
    directions = np.random.default_rng(0).normal(size=(count, 3))
    directions[:, 1] = np.abs(directions[:, 1])
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def test_calibration_recovers_offsets_and_gains():
    offset_g, gain = (0.05, -0.03, 0.08), (1.02, 0.99, 1.01)
    found = calibrate(poses() / gain + offset_g)
    assert found.applied
    assert found.offset_g == pytest.approx(offset_g, abs=0.003)
    assert found.gain == pytest.approx(gain, abs=0.003)
    assert found.error_after_g < 0.001 < 0.03 < found.error_before_g


def circle(count=40):
    angles = np.linspace(0, 2 * np.pi, count)
    return np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)])


@pytest.mark.parametrize(
    ("still_g", "reason"),
    [
        (np.empty((0, 3)), "too few"),
        (np.tile(poses(3), (500, 1)), "too few"),
        (circle(), "too alike"),
        (poses() * np.random.default_rng(1).uniform(0.96, 1.04, (60, 1)), "no offsets and gains"),
    ],
)
def test_calibration_says_why_it_was_not_possible_and_changes_nothing(still_g, reason):
    found = calibrate(still_g)
    assert not found.applied
    assert reason in found.reason
    assert (found.offset_g, found.gain) == ((0, 0, 0), (1, 1, 1))
