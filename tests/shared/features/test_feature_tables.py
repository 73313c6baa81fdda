import numpy as np
import pandas as pd
import pytest
from tsfresh.feature_extraction import EfficientFCParameters, MinimalFCParameters
from tsfresh.feature_extraction.feature_calculators import sample_entropy

import upright
from support.features import CHANNELS, MIDNIGHT_MS, differences, plain_table, tsfresh_row
from upright.features.days import recording_features
from upright.features.selection import choose
from upright.recording import ArrayStream, Recording

LABELS = ["recording_id", "participant", "day", "date", "hours_recorded", "valid"]
UTC = upright.AnalysisSettings(time_zone="UTC")


@pytest.fixture
def extract(tmp_path):
    def from_table(table, *arguments, **options):
        table.to_parquet(tmp_path / "walk.parquet")
        return upright.extract_features(tmp_path / "walk.parquet", *arguments, settings=UTC, **options)

    return from_table


def with_gap(table, row):
    return table.assign(epoch_ms=table.epoch_ms + 600_000 * (table.index >= row))


def test_a_row_for_each_day_with_tsfreshs_names_and_values(extract):
    table = plain_table(3000, MIDNIGHT_MS - 40_000)
    days = extract(table)
    assert days[["recording_id", "day", "date", "valid"]].to_numpy().tolist() == [
        ["walk", 1, "2023-11-14", False],
        ["walk", 2, "2023-11-15", False],
    ]
    assert list(days.hours_recorded) == pytest.approx([40 / 3600, 80 / 3600], abs=1e-6)
    for (_, row), samples in zip(days.iterrows(), (table[:1000], table[1000:]), strict=True):
        theirs = tsfresh_row(samples[CHANNELS], MinimalFCParameters())
        assert list(days) == LABELS + list(theirs)
        assert differences(row, theirs) == {}


def test_the_stretches_around_a_gap_are_joined_and_nothing_is_filled_in(extract):
    table = with_gap(plain_table(1500), 700)
    days = extract(table, "efficient", channels="ax,gz")
    assert differences(days.iloc[0], tsfresh_row(table[["ax", "gz"]], EfficientFCParameters())) == {}
    assert "linear_trend_timewise" in days.attrs["notes"][0]


def test_no_window_spans_a_gap(extract):
    table = with_gap(plain_table(1300), 600)
    windows = extract(table, window="10s", per_window=True)
    starts = [0, 250, 600, 850]
    assert list(windows.window) == [1, 2, 3, 4]
    assert list(windows.start_ms) == list(table.epoch_ms[starts])
    assert set(windows.stop_ms - windows.start_ms) == {10_000}
    for (_, row), start in zip(windows.iterrows(), starts, strict=True):
        assert (
            differences(row, tsfresh_row(table[CHANNELS][start : start + 250], MinimalFCParameters())) == {}
        )


def test_daily_summaries_of_windows_stand_beside_the_whole_day(extract):
    table = plain_table(1300)
    (day,) = extract(table, features="ay__maximum", window="10s").to_dict("records")
    maxima = table.ay[:1250].groupby(np.arange(1250) // 250).max()
    assert {name: day[name] for name in list(day)[6:]} == pytest.approx(
        {
            "windows": 5,
            "ay__maximum": table.ay.max(),
            "ay__maximum__window_mean": maxima.mean(),
            "ay__maximum__window_sd": maxima.std(),
            "ay__maximum__window_median": maxima.median(),
        }
    )


def test_sample_entropy_comes_from_windows_even_if_none_is_asked_for(extract):
    table = plain_table(1600)
    days = extract(table, features="ax__sample_entropy")
    assert "ax__sample_entropy" not in days
    assert days.ax__sample_entropy__window_mean[0] == pytest.approx(sample_entropy(table.ax[:1500]))


def test_a_day_shorter_than_a_window_has_empty_summaries(extract):
    (day,) = extract(plain_table(300), window="60s").to_dict("records")
    assert (day["windows"], day["ax__length"]) == (0, 300)
    assert pd.isna(day["ax__mean__window_mean"])
    assert extract(plain_table(300), window="60s", per_window=True).empty


def test_a_missing_gyroscope_is_unknown_not_zero(extract):
    days = extract(plain_table(600).drop(columns=CHANNELS[3:]), window="10s")
    assert days.filter(regex="^g[xyz]__").isna().all(axis=None)
    assert days.filter(regex="^a[xyz]__").notna().all(axis=None)


def test_a_gyroscope_that_stops_early_counts_for_as_long_as_it_ran():
    table = plain_table(20_000)
    stamps, values = table.epoch_ms.to_numpy(float), table[CHANNELS].to_numpy().T
    leg = Recording("walk", ArrayStream(stamps, values[:3]), ArrayStream(stamps[:600], values[3:, :600]))
    (day,) = recording_features([leg], UTC, choose(features="length", window="10s"))
    assert (day.channels["ax"].daily[0], day.channels["gx"].daily[0]) == (20_000, 600)
    np.testing.assert_array_equal(day.channels["gx"].windows[:4, 0], [250, 250, np.nan, np.nan])


def test_the_library_raises_for_a_bad_input_or_choice(tmp_path, extract):
    with pytest.raises(upright.UprightError, match=r"absent\.csv"):
        upright.extract_features([tmp_path / "absent.csv"])
    with pytest.raises(upright.UprightError, match="needs a window"):
        extract(plain_table(300), per_window=True)
