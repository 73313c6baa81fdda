from dataclasses import replace

import numpy as np
import pytest

import upright
from support.recordings import NOON_MS, make_archive, postures, recording, stamps_ms, write_plain_table
from upright.analysis import columns, measured_days
from upright.analysis.run import analyze_legs
from upright.base.threads import using_cores
from upright.base.times import MS_PER_DAY, MS_PER_HOUR
from upright.settings.analysis import AnalysisSettings

SHORT_DAYS = AnalysisSettings(valid_day_hours=0.1)


def days_of(*minutes_and_shares, **fields):
    """One stretch a day, of so many minutes and with that share upright."""
    epoch_ms = [
        stamps_ms(60 * each[0], NOON_MS + day * MS_PER_DAY) for day, each in enumerate(minutes_and_shares)
    ]
    signals = [postures(1500 * minutes, share) for minutes, share in minutes_and_shares]
    return recording(np.concatenate(epoch_ms), np.hstack(signals), **fields)


def column(rows, name):
    return [row[name] for row in rows]


def test_the_library_takes_a_path_or_what_was_read(tmp_path):
    archive = make_archive(tmp_path, "a", seconds=600, participant="P1")
    table = write_plain_table(tmp_path / "b.parquet", stamps_ms(600))
    for result in (upright.analyze(archive, SHORT_DAYS), upright.analyze(upright.read(table), SHORT_DAYS)):
        assert result.uptime_pct == pytest.approx(25, abs=0.1)
    with pytest.raises(upright.UprightError, match="critical_angle_deg"):
        upright.analyze(table, upright.AnalysisSettings(critical_angle_deg=-1))


def test_the_mean_is_of_valid_days_and_invalid_ones_keep_their_figures():
    result = analyze_legs([days_of((2, 1), (10, 0.2), (10, 0.4))], SHORT_DAYS)
    assert column(result.daily, "valid") == [False, True, True]
    assert column(result.daily, "uptime_pct") == pytest.approx([100, 20, 40], abs=0.1)
    assert column(result.daily, "upright_hours") == pytest.approx([2 / 60, 2 / 60, 4 / 60], abs=0.001)
    assert result.uptime_pct == pytest.approx(30, abs=0.1)


def test_without_a_valid_day_the_mean_is_unknown():
    result = analyze_legs([days_of((2, 0.5))], AnalysisSettings())
    assert result.uptime_pct is None
    assert "no_valid_day" in column(result.summary["flags"], "code")


def test_the_filter_restarts_at_midnight():
    samples = []
    lying = recording(stamps_ms(120, NOON_MS + 12 * MS_PER_HOUR - 60_000), postures(3000, 0))
    analyze_legs([lying], AnalysisSettings(), samples.append)
    assert samples[0]["angle_deg"][-1].as_py() == pytest.approx(90, abs=1)
    assert samples[1]["angle_deg"][0].as_py() < 20


def test_the_tables_agree_with_each_other_and_with_the_dictionary():
    samples = []
    result = analyze_legs([days_of((10, 0.3))], SHORT_DAYS, samples.append)
    (day,), minutes = result.daily, result.minutes.to_pydict()
    assert np.average(minutes["uptime_pct"], weights=minutes["seconds_recorded"]) == pytest.approx(
        day["uptime_pct"]
    )
    assert 100 * np.mean(samples[0]["upright"]) == pytest.approx(day["uptime_pct"])
    assert sum(minutes["steps_legacy_y"]) == day["steps_legacy_y"]
    assert column(result.critical_angle, "uptime_pct")[39 - 10] == day["uptime_pct"]
    assert tuple(day) == columns.DAILY_COLUMNS
    assert tuple(minutes) == columns.names(columns.MINUTES)
    assert tuple(samples[0].column_names) == columns.names(columns.SAMPLES)


def test_results_depend_on_neither_the_days_beside_them_nor_threads(monkeypatch):
    ten_days = [days_of(*[(2, day / 10) for day in range(10)])]
    expected = analyze_legs(ten_days, SHORT_DAYS)
    monkeypatch.setattr(measured_days, "LANES", 3)
    with using_cores(2):
        result = analyze_legs(ten_days, SHORT_DAYS)
    assert (result.daily, result.minutes) == (expected.daily, expected.minutes)


def test_a_devices_own_gain_wins_over_the_setting():
    lying = days_of((10, 0))
    assert analyze_legs([lying], SHORT_DAYS.overridden(gain=0.4)).uptime_pct > 99
    assert analyze_legs([replace(lying, gain=0.9)], SHORT_DAYS.overridden(gain=0.4)).uptime_pct < 1


def test_two_legs_give_their_mean_or_the_one_valid_leg():
    left, right = (
        days_of((10, 0.2), (10, 0.2), leg="left"),
        days_of((10, 0.4), (2, 1), (10, 0.5), leg="right"),
    )
    result = analyze_legs([left, right], SHORT_DAYS)
    assert column(result.daily, "uptime_pct") == pytest.approx([30, 20, 50], abs=0.1)
    assert column(result.daily, "uptime_right_pct") == pytest.approx([40, None, 50], abs=0.1)
    assert column(result.legs, "uptime_pct") == pytest.approx([20, 20, 40, 100, 50], abs=0.1)


def test_a_leg_without_an_uptime_does_not_make_the_other_legs_short_day_count():
    left, right = days_of((10, 0.2), leg="left", accelerometer=None), days_of((2, 1), leg="right")
    assert analyze_legs([left, right], SHORT_DAYS).uptime_pct is None


def test_one_sensor_alone_gives_what_it_can():
    accelerometer = analyze_legs([days_of((10, 0.3), gyroscope=None)], SHORT_DAYS)
    assert accelerometer.uptime_pct == pytest.approx(30, abs=0.1)
    assert "accelerometer_only" in column(accelerometer.summary["flags"], "code")
    (day,) = analyze_legs([days_of((10, 0.3), accelerometer=None)], SHORT_DAYS).daily
    assert (day["uptime_pct"], day["upright_hours"], day["steps_legacy_x"]) == (None, None, None)
    assert day["hours_recorded"] == pytest.approx(1 / 6, abs=1e-6)
