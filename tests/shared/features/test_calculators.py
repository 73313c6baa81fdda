import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits
from tsfresh.feature_extraction import ComprehensiveFCParameters, EfficientFCParameters, MinimalFCParameters

from support.features import differences, sensor_like, tsfresh_row
from upright.features.calculators.dispatch import REPLACEMENTS
from upright.features.catalogue import TIMEWISE, all_calculators, calculate, calculators_of, feature_names

RANDOM = np.random.default_rng(0)
SHAPES = {
    "noise": RANDOM.normal(size=700),
    "sensor": sensor_like(700),
    "still with ties": 0.98 + np.round(RANDOM.normal(size=700)) / 2048,
    "ties a last bit apart": 0.3 + RANDOM.integers(0, 60, 700) * 2.0**-54,
    "saturated": np.clip(np.cumsum(RANDOM.normal(size=700)), -2, 2),
    "zero": np.zeros(300),
    "constant": np.full(300, 0.1),
    "one blip": np.where(np.arange(300) == 140, 0.3, 0.1),
    "two blips that cancel": np.bincount([100, 200, 1299], [1, -1, 0]) / 16.4,
    "blip at the start": np.where(np.arange(300) == 2, 0.3, 0.1),
    "one step": (np.arange(300) > 100) * 0.7,
    "alternating": np.arange(300) % 2 - 0.5,
    "pure tone": np.sin(0.3 * np.arange(300)),
    "joined across a gap": np.append(sensor_like(250, 1), 5 + sensor_like(250, 2)),
    "round first digits": RANDOM.choice([0.3, -0.3, 0.1, 1e-3, 0.7, 2, -600, 0.29999999999999993, 0], 300),
}
SHAPES |= {f"{size} samples": RANDOM.normal(size=size) for size in (1, 2, 3, 4, 5, 9, 21, 22, 49, 50, 256)}


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """On a busy machine, BLAS's threads make tsfresh several times slower."""
    with threadpool_limits(1):
        yield


def ours(values, calculators, epoch_ms=None):
    epoch_ms = 40.0 * np.arange(len(values)) if epoch_ms is None else epoch_ms
    names = [f"x__{name}" for name in feature_names(calculators)]
    return dict(zip(names, calculate(calculators, values, epoch_ms), strict=True))


def both(values, *names):
    table = ComprehensiveFCParameters()
    calculators = [each for each in all_calculators() if each.name in names]
    return ours(values, calculators), tsfresh_row({"x": values}, {name: table[name] for name in names})


@pytest.mark.parametrize(
    ("feature_set", "parameters"),
    [
        ("minimal", MinimalFCParameters),
        ("efficient", EfficientFCParameters),
        ("comprehensive", ComprehensiveFCParameters),
    ],
)
def test_each_set_has_tsfreshs_names_in_its_order(feature_set, parameters):
    values = SHAPES["49 samples"]
    assert list(ours(values, calculators_of(feature_set))) == list(tsfresh_row({"x": values}, parameters()))


def test_every_replacement_replaces_something():
    assert set(REPLACEMENTS) <= {each.name for each in all_calculators()}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_value_equals_tsfreshs(shape):
    theirs = tsfresh_row({"x": SHAPES[shape]}, ComprehensiveFCParameters())
    assert differences(ours(SHAPES[shape], calculators_of("comprehensive")), theirs) == {}


def test_a_perfect_ramp_differs_only_in_the_rounding_of_zeros():
    ramp = 0.1 * np.arange(300)
    theirs = tsfresh_row({"x": ramp}, EfficientFCParameters())
    del theirs["x__max_langevin_fixed_point__m_3__r_30"]  # The root of a polynomial made of that rounding.
    assert differences(ours(ramp, calculators_of("efficient")), theirs, atol=1e-12) == {}


@pytest.mark.parametrize("channel", ["ax", "ay", "gz"])
def test_a_real_recording_of_20_000_samples(test_data, channel):
    folder, pattern = ("golden", "lying-and-*") if channel in ("ax", "gz") else ("ground-truth", "*/s1[12]*")
    tables = [pd.read_parquet(path) for path in sorted((test_data / folder).glob(f"{pattern}.parquet"))]
    values = pd.concat(tables)[channel].to_numpy(float)[:20_000]
    assert len(values) == 20_000
    theirs = tsfresh_row({"x": values}, EfficientFCParameters())
    assert differences(ours(values, calculators_of("efficient")), theirs) == {}


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=150), st.sampled_from([1, 0.1, 1 / 2048]))
def test_counts_and_patterns_among_ties(counts, scale):
    names = ("number_cwt_peaks", "permutation_entropy", "lempel_ziv_complexity", "number_peaks", "quantile")
    names += ("sample_entropy", "benford_correlation", "longest_strike_above_mean", "median", "mean")
    assert differences(*both(np.array(counts, float) * scale, *names)) == {}


def test_wavelet_peaks_where_still_stretches_make_the_noise_level_zero():
    values = sensor_like(6000) * (np.arange(6000) // 500 % 3 == 0)
    assert differences(*both(values, "number_cwt_peaks")) == {}


def test_dickey_fuller_on_a_long_and_nearly_predictable_series(monkeypatch):
    monkeypatch.setattr("upright.features.calculators.autoregression._LONGEST_FOR_TSFRESH", 1000)
    values = np.sin(0.3 * np.arange(9000)) + np.random.default_rng(0).normal(0, 1e-5, 9000)
    assert differences(*both(values, "augmented_dickey_fuller")) == {}


@pytest.mark.parametrize(
    "values",
    [
        sensor_like(100_000),
        RANDOM.normal(1e6, 1e-1, 100_001),
        RANDOM.normal(size=100_000),
        np.round(RANDOM.normal(size=100_000)),
        np.arange(100_000) % 2.0,
        np.where(np.arange(100_000) % 3, RANDOM.random(100_000), 9),  # In step with the median's probes.
        np.tile([0.1, 0.2, -0.3], 30_000),
        np.full(100_000, 0.1),
    ],
)
def test_the_minimal_set_on_long_series(values):
    theirs = tsfresh_row({"x": values}, MinimalFCParameters())
    assert differences(ours(values, calculators_of("minimal")), theirs) == {}


def test_the_timewise_trend_sees_a_gap():
    values, epoch_ms = sensor_like(400), 40.0 * np.arange(400) + 3e6 * (np.arange(400) > 150)
    parameters = {TIMEWISE: ComprehensiveFCParameters()[TIMEWISE]}
    theirs = tsfresh_row({"x": values}, parameters, pd.to_datetime(epoch_ms, unit="ms"))
    timewise = [each for each in all_calculators() if each.name == TIMEWISE]
    assert len(theirs) == 5
    assert differences(ours(values, timewise, epoch_ms), theirs) == {}


def test_a_feature_alone_has_the_value_that_it_has_in_its_set():
    values = SHAPES["sensor"]
    together = ours(values, calculators_of("efficient"))
    for calculator in calculators_of("efficient"):
        for parameters in (calculator.parameters[:1], calculator.parameters[-1:]):
            assert differences(together, ours(values, [type(calculator)(calculator.name, parameters)])) == {}


def test_without_samples_everything_is_unknown():
    assert np.isnan(list(ours(np.empty(0), calculators_of("efficient")).values())).all()
