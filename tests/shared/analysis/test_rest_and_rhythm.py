"""Made-up weeks, as tables of minutes, and one made-up day taken through the whole analysis."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from benchmarks.scenes import MIDNIGHT_MS, ON_BACK, UPRIGHT, recording_of, sleep, still, turn, walk
from support.measures import analyse
from support.recordings import recording, stamps_ms
from upright import AnalysisSettings, analyze
from upright.analysis import columns
from upright.analysis.combine_legs import merge_rows
from upright.analysis.rest_and_rhythm import rest_and_rhythm
from upright.base.arrow import to_table
from upright.base.clock_times import mean_clock_hours
from upright.base.times import MS_PER_HOUR
from upright.measures.fragmentation import fragmentation_figures
from upright.measures.minute_series import local_minutes
from upright.timeline.days import cut_days

DENVER = ZoneInfo("America/Denver")


def week(lying, known=lambda day, hour: hour >= 0, start=(2026, 1, 5), days=7):
    """`lying` and `known` take each minute's day, from 0, and its hour on the local clock."""
    first = dt.datetime(*start, tzinfo=DENVER)
    minute = np.arange(first.timestamp() // 60, (first + dt.timedelta(days)).timestamp() // 60, dtype=int)
    local = local_minutes(minute, DENVER)
    clock = (local - local[0]) // 1440, local % 1440 / 60
    down, whole = lying(*clock), np.ones(len(minute))
    table = {
        "epoch_ms": minute * 60_000,
        "seconds_recorded": 60 * whole,
        "worn_pct": 100.0 * known(*clock),
        "lying_s": 60.0 * down,
        "uptime_corrected_pct": 100.0 * ~down,
        "mad_mg": np.where(down, 2.0, 30.0),
    }
    span_ms = np.array([[minute[0], minute[-1] + 0.999]]) * 60_000
    cut = list(cut_days(span_ms, 40, span_ms[0, 0], DENVER, AnalysisSettings()))
    return rest_and_rhythm(to_table(table), cut, np.empty((0, 2)), DENVER, 3)


def at_night(day, hour):
    return (hour >= 23) | (hour < 7)


def hours(found):
    return [row.get("rest_hours") for row in found.daily]


def test_regular_nights_with_an_afternoon_on_the_sofa():
    found = week(lambda day, hour: at_night(day, hour) | ((hour >= 14) & (hour < 16)))
    assert hours(found) == [None, *[8] * 6]
    assert found.daily[1] == {
        "rest_start": "2026-01-05 23:00",
        "rest_end": "2026-01-06 07:00",
        "rest_midpoint": "2026-01-06 03:00",
        "rest_hours": 8,
        "rest_rises": 0,
        "rest_upright_minutes": 0,
        "rest_indistinct": False,
        "daytime_lying_hours": 2,
        "uptime_out_of_rest_pct": 87.5,
    }
    assert ["daytime_lying_hours" in row for row in found.daily] == [False, *[True] * 5, False]
    whole = found.per_recording
    assert (whole["rhythm_upright_is"], whole["rest_regularity"]) == pytest.approx((1, 100))
    assert (whole["rhythm_upright_l5_start"], whole["rhythm_mad_l5"]) == ("00:00", 2)
    assert "rhythm_upright_ra" not in whole


def test_a_late_riser_is_not_cut_at_noon():
    row = week(lambda day, hour: (hour >= 4) & (hour < 13)).daily[2]
    assert (row["rest_start"], row["rest_end"]) == ("2026-01-07 04:00", "2026-01-07 13:00")


def test_a_shift_worker_rests_by_day_and_is_less_regular():
    found = week(lambda day, hour: np.where(day < 4, (hour >= 1) & (hour < 8), (hour >= 8) & (hour < 15)))
    assert [row["rest_midpoint"][-5:] for row in found.daily[1:]] == ["04:30"] * 3 + ["11:30"] * 3
    assert found.per_recording["rest_regularity"] == pytest.approx(100 - 200 * 14 / (6 * 24))


def test_a_bed_bound_person_has_no_distinct_night_and_no_rhythm():
    found = week(lambda day, hour: hour >= 0)
    assert [row.get("rest_indistinct") for row in found.daily] == [None, *[True] * 6]
    assert {name for row in found.daily for name in row} == {"rest_indistinct"}
    assert found.per_recording["rest_regularity"] == 100
    assert not {"rhythm_upright_is", "rhythm_mad_ra", "rhythm_mad_acrophase_h"} & set(found.per_recording)


@pytest.mark.parametrize(("gap_minutes", "expected"), [(14, 8), (15, None)])
def test_a_gap_in_the_night(gap_minutes, expected):
    found = week(at_night, lambda day, hour: (day != 3) | (hour < 3) | (hour >= 3 + gap_minutes / 60 - 1e-9))
    assert hours(found)[2:5] == [8, expected, 8]
    assert ["daytime_lying_hours" in row for row in found.daily[1:5]] == [True, *[bool(expected)] * 2, True]


@pytest.mark.parametrize(("up_minutes", "expected"), [(14, 8), (15, 5)])
def test_a_short_break_joins_the_night(up_minutes, expected):
    found = week(lambda day, hour: at_night(day, hour) & ((hour < 4) | (hour >= 4 + up_minutes / 60 - 1e-9)))
    assert hours(found)[3] == expected


def test_a_night_with_under_twenty_known_hours_is_unknown():
    assert hours(week(at_night, lambda day, hour: (day != 2) | (hour < 13) | (hour > 18)))[2:5] == [
        8,
        None,
        8,
    ]


@pytest.mark.parametrize(("start", "expected"), [((2026, 3, 5), 7), ((2026, 10, 29), 9)])
def test_a_clock_change_alters_the_length_and_not_the_rhythm(start, expected):
    found = week(at_night, start=start)
    assert hours(found)[2:5] == [8, expected, 8]
    assert found.daily[3]["rest_end"].endswith("07:00")
    assert found.per_recording["rest_regularity"] == 100
    assert found.per_recording["rhythm_upright_acrophase_h"] == pytest.approx(15, abs=0.03)


def test_the_rhythm_needs_three_valid_days_and_the_regularity_four():
    figures = [week(at_night, days=days).per_recording for days in (2, 3, 4)]
    assert [each.get("rhythm_days") for each in figures] == [None, 3, 4]
    assert [each.get("rest_regularity") for each in figures] == [None, None, 100]


def test_an_unknown_minute_ends_a_bout_and_is_no_transition():
    lying = np.tile([True, True, True, False, True, False], 5)
    minute = np.arange(30) + (np.arange(30) > 0)
    found = fragmentation_figures(minute, lying, np.ones(30, bool))
    assert found["lying_transition_probability"] == pytest.approx(10 / 19)
    assert found["lying_bout_alpha"] == pytest.approx(1 + 11 / np.log(2 * 3**4))
    assert "upright_bout_gini" not in found


def test_two_legs_times_are_averaged_on_a_circle():
    names = ("rest_start", "rhythm_mad_l5_start", "rhythm_mad_acrophase_h")
    legs = (("2026-01-05 23:50", "23:00", 23.5), ("2026-01-06 00:20", "02:00", 1.5))
    merged = merge_rows(columns.DAILY, [dict(zip(names, leg, strict=True)) for leg in legs])
    assert [merged[name] for name in names] == ["2026-01-06 00:05", "00:30", 0.5]
    assert mean_clock_hours(["06:00", "18:00", None]) is None


def test_movement_is_that_of_whole_epochs():
    epoch_ms = np.delete(stamps_ms(60), np.s_[130:180])  # A gap in the second epoch.
    signals = np.zeros((6, len(epoch_ms)))
    signals[1] = 1 + 0.1 * np.sin(2 * np.pi * epoch_ms / 1000)
    signals[1, 125:200] = 3
    day = analyse(recording(epoch_ms, signals)).day
    assert (day["mad_mg"], day["enmo_mg"]) == pytest.approx((200 / np.pi, 100 / np.pi), rel=0.005)
    assert day["intensity_gradient"] is None


def test_a_whole_night_with_a_rise_across_midnight():
    def sitting(hours):
        return sleep(hours, 30, poses=(UPRIGHT, (0.2, 1, 0)))

    rise = [turn(ON_BACK, UPRIGHT), walk()[0], still(UPRIGHT, 2), turn(UPRIGHT, ON_BACK)]
    parts = [sitting(9.5), still(ON_BACK, 59), *rise, sleep(7), sitting(3)]
    start_ms = MIDNIGHT_MS + 13.5 * MS_PER_HOUR
    result = analyze([recording_of(*parts, start_ms=start_ms)], AnalysisSettings(time_zone="UTC"))
    night = result.daily[1]
    assert (night["rest_start"], night["rest_rises"], night["rest_nights"]) == ("2024-03-04 23:00", 1, 1)
    assert night["rest_upright_minutes"] == pytest.approx(2 + walk()[0].shape[1] / 1500, abs=0.1)
    assert sum(filter(None, result.minutes["main_rest"].to_pylist())) == round(60 * night["rest_hours"])
    assert result.summary["rest"]["rest_start"] == "23:00"
    assert result.rhythm["rhythm_mad_is"] is None
