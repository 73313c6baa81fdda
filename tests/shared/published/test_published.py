import math

import numpy as np
import pyarrow.parquet as pq
import pytest
from numba import njit

from support.processes import read_csv
from support.recordings import CHANNELS, recording
from upright.analysis.run import analyze_legs
from upright.published.angle import FilterInput, SideBySide, published_angle_deg, with_gain
from upright.published.lanes import LANES, load, store
from upright.published.reference import reference_angle_deg
from upright.published.steps import legacy_steps
from upright.published.trigonometry import elevation, sine_cosine
from upright.settings.analysis import AnalysisSettings

GOLDEN = ["walk", "indoors", "cycling", "lying-down", "lying-and-standing", "mixed-activities"]


def tumbling(rows, seed):
    """Smooth movement through every posture."""
    rng = np.random.default_rng(seed)
    phases = np.arange(rows) * rng.uniform(0.005, 0.2, (6, 1)) + rng.uniform(0, 6, (6, 1))
    signals = np.sin(phases) + rng.normal(0, 0.05, (6, rows))
    return signals[:3], 60 * signals[3:]


def held(acc_g, rows=2000):
    return np.repeat(np.array(acc_g, float)[:, None], rows, axis=1), np.zeros((3, rows))


@pytest.mark.parametrize("name", GOLDEN)
def test_golden_recordings_match_metaprocessor(test_data, name):
    table = pq.read_table(test_data / "golden" / f"{name}.parquet")
    expected = next(
        row for row in read_csv(test_data / "golden" / "expected.csv") if row["recording_id"] == name
    )
    samples = []
    signals = np.array([table[channel] for channel in CHANNELS])

    result = analyze_legs(
        [recording(table["epoch_ms"].to_numpy(), signals)], AnalysisSettings(), samples.append
    )

    assert (
        np.abs(samples[0]["angle_deg"].to_numpy() - table["metaprocessor_angle_deg"].to_numpy()).max() < 1e-4
    )
    (day,) = result.daily
    assert day["uptime_pct"] == pytest.approx(float(expected["uptime_pct"]), abs=1e-5)
    assert day["steps_legacy_x"] == int(expected["steps_legacy_x"])
    assert day["steps_legacy_y"] == int(expected["steps_legacy_y"])


@pytest.mark.parametrize("rate_hz", [24, 25, 30, 33])
def test_kernel_matches_the_reference(rate_hz):
    acc_g, gyr_dps = tumbling(3000, seed=rate_hz)
    expected = reference_angle_deg(acc_g, gyr_dps, rate_hz)
    np.testing.assert_allclose(published_angle_deg(acc_g, gyr_dps, rate_hz), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("acc_g", "angle_deg"),
    [
        ((0, 1, 0), 0),
        ((0, 0, 1), 90),
        ((1, 0, 0), 120),
        ((-1, 0, 0), 120),
        ((0, -1, 0), 180),
        ((0, 0, 0), 90),
    ],
)
def test_a_held_posture_settles_at_its_published_angle(acc_g, angle_deg):
    assert published_angle_deg(*held(acc_g), 25)[-1] == pytest.approx(angle_deg, abs=1e-4)


def test_a_jolt_exactly_at_the_pole_stays_finite():
    acc_g, gyr_dps = held((1, 0, 0), rows=6000)
    gyr_dps[2, 5000:5010] = 100
    assert np.isfinite(published_angle_deg(acc_g, gyr_dps, 25)).all()


def test_the_filter_restarts_after_a_gap():
    acc_g, gyr_dps = tumbling(1500, seed=1)
    angle_deg = published_angle_deg(acc_g, gyr_dps, 25, np.arange(1500) == 700)
    np.testing.assert_array_equal(angle_deg[700:], published_angle_deg(acc_g[:, 700:], gyr_dps[:, 700:], 25))


@pytest.mark.parametrize("block_rows", [1, 97, 5000])
def test_angles_depend_on_neither_block_size_nor_neighbours(block_rows):
    sizes = [300 + 331 * seed for seed in range(LANES)]
    days = [(*tumbling(size, seed), np.arange(size) % 291 == seed) for seed, size in enumerate(sizes)]
    filters, rounds = SideBySide(25), []
    for start in range(0, max(sizes), block_rows):
        rows = slice(start, start + block_rows)
        going_on = (day for day in range(LANES) if start < sizes[day])
        rounds.append(filters.advance({day: FilterInput(*days[day], rows) for day in going_on}))
    for day, (acc_g, gyr_dps, starts_run) in enumerate(days):
        together = np.concatenate([angles_deg[day] for angles_deg in rounds if day in angles_deg])
        np.testing.assert_array_equal(together, published_angle_deg(acc_g, gyr_dps, 25, starts_run))


def test_no_samples_give_no_angles_and_no_steps():
    assert len(published_angle_deg(*held((0, 1, 0), rows=0), 25)) == 0
    assert legacy_steps(np.empty(0)).sum() == 0


def test_a_gain_scales_and_caps_the_angle():
    assert with_gain(np.array([50.0, 250.0]), 0.8).tolist() == [40, 180]
    assert with_gain(np.array([250.0]), None).tolist() == [250]


def test_trigonometry_is_good_to_float64():
    @njit
    def evaluate(first, second, sines, cosines, elevations):
        for row in range(len(first)):
            sine, cosine = sine_cosine(load(first, row))
            store(sines, row, sine)
            store(cosines, row, cosine)
            store(elevations, row, elevation(load(first, row), load(second, row)))

    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(2, 20_000, LANES)) * 10 ** rng.uniform(-4, 5, (2, 20_000, LANES))
    first[0], second[0] = [0, 0, 1, -1, math.pi, math.pi / 2, 1, -1], [0, 1, 0, 0, 1, 1, 1, 1]
    sines, cosines, elevations = np.empty((3, *first.shape))
    evaluate(first, np.abs(second), sines, cosines, elevations)

    np.testing.assert_allclose(sines, np.sin(first), rtol=0, atol=1e-15)
    np.testing.assert_allclose(cosines, np.cos(first), rtol=0, atol=1e-15)
    np.testing.assert_allclose(elevations, np.arctan2(first, np.abs(second)), rtol=1e-15)


@pytest.mark.parametrize(
    ("levels_g", "steps"),
    [([0], 0), ([1], 1), ([0, 1], 2), ([1, 0, 1], 2), ([0, 1, 0, 1, 0], 3), ([0.0101], 0)],
)
def test_legacy_steps_are_one_plus_the_upward_crossings(levels_g, steps):
    assert legacy_steps(np.repeat(np.array(levels_g, float), 20)).sum() == steps


def test_legacy_steps_equal_a_plain_count_across_any_gaps():
    random = np.random.default_rng(0)
    axis_g, starts_run = random.normal(0.01, 1, 5000), random.random(5000) < 0.03
    expected, was_below, run_start = [], False, 0
    for row in range(len(axis_g)):
        run_start = row if starts_run[row] else run_start
        whole = row - run_start >= 9
        above = whole and axis_g[row - 9 : row + 1].mean() * 9.80665 > 0.1
        expected.append(above * (was_below + (not any(expected))))
        was_below = whole and not above
    assert sum(expected) > 100
    assert legacy_steps(axis_g, starts_run).tolist() == expected


def test_legacy_steps_use_full_windows_within_one_run():
    assert legacy_steps(np.ones(9)).sum() == 0
    assert legacy_steps(np.repeat([0.0, 1.0], 20), np.arange(40) == 20).sum() == 1
