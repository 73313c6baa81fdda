from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.recordings import NOON_MS, postures, recording, stamps_ms
from upright.base.times import MS_PER_DAY, MS_PER_HOUR, to_epoch_ms
from upright.errors import InputError
from upright.recording import ArrayStream
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Timeline
from upright.timeline.days import cut_days
from upright.timeline.resample import interpolate


def timeline(epoch_ms, signals=None, settings=None, **fields):
    return Timeline(recording(epoch_ms, signals, **fields), settings or AnalysisSettings())


def everything(line):
    return line.read(-np.inf, np.inf)


def wave(epoch_ms, hz):
    return np.tile(np.sin(2 * np.pi * hz * (epoch_ms - NOON_MS) / 1000), (6, 1))


def codes(line):
    return [flag.code for flag in line.flags]


def test_clean_samples_pass_through_untouched():
    signals = postures(1500)
    line = timeline(stamps_ms(60), signals)
    samples = everything(line)
    np.testing.assert_array_equal(np.vstack([samples.acc_g, samples.gyr_dps]), signals)
    assert np.flatnonzero(samples.starts_run).tolist() == [0]
    assert line.flags == []


@pytest.mark.parametrize(("period_ms", "jitter_ms"), [(40, 0), (40, 15), (39.9, 1), (17, 5), (90, 5)])
def test_interpolation_is_linear_at_any_pace_and_holds_the_nearest_in_a_gap(period_ms, jitter_ms):
    random = np.random.default_rng(0)
    epoch_ms = 40.0 * np.r_[:1200, 1300:2000]
    values = random.normal(size=(3, len(epoch_ms)))
    at_ms = np.arange(-200, 80_200, period_ms, float)
    at_ms += jitter_ms * random.random(len(at_ms))
    found = np.empty((3, len(at_ms)))
    interpolate(epoch_ms, 4 * values, 4.0, at_ms, found)
    before_ms, after_ms = epoch_ms[1199:1201]
    nearest_ms = np.where(at_ms - before_ms > after_ms - at_ms, after_ms, before_ms)
    at_ms = np.where((at_ms > before_ms) & (at_ms < after_ms), nearest_ms, at_ms)
    np.testing.assert_allclose(found, [np.interp(at_ms, epoch_ms, axis) for axis in values], atol=1e-12)


@pytest.mark.parametrize("rows", [1, 2, 3, 4, 3000])
def test_interpolation_is_linear_where_two_clocks_keep_crossing(rows):
    random = np.random.default_rng(0)
    epoch_ms, at_ms = (
        40.0 * np.arange(size) + 1.5 * random.integers(-1, 2, size) for size in (rows, rows + 2)
    )
    values, found = random.normal(size=(3, rows)), np.empty((3, rows + 2))
    interpolate(epoch_ms, 4 * values, 4.0, at_ms, found)
    np.testing.assert_allclose(found, [np.interp(at_ms, epoch_ms, axis) for axis in values], atol=1e-12)


def test_the_gyroscope_is_interpolated_onto_the_accelerometers_stamps():
    acc_ms, gyr_ms = stamps_ms(60), stamps_ms(60, NOON_MS + 13, rate_hz=25.2)
    samples = everything(timeline(acc_ms, gyroscope=ArrayStream(gyr_ms, wave(gyr_ms, 0.5)[:3])))
    np.testing.assert_array_equal(samples.epoch_ms, acc_ms)
    np.testing.assert_allclose(samples.gyr_dps[0, 1:], wave(acc_ms, 0.5)[0, 1:], atol=0.003)


@pytest.mark.parametrize(("lost", "is_gap"), [(1, False), (24, False), (25, True)])
def test_up_to_a_second_is_filled_and_more_is_a_gap(lost, is_gap):
    epoch_ms = np.delete(stamps_ms(60), np.arange(500, 500 + lost))
    line = timeline(epoch_ms, np.tile(epoch_ms - NOON_MS, (6, 1)))
    samples = everything(line)
    assert len(samples) == 1500 - lost * is_gap
    np.testing.assert_allclose(samples.acc_g[0], samples.epoch_ms - NOON_MS)
    assert np.flatnonzero(samples.starts_run).tolist() == [0, 500][: 1 + is_gap]
    assert line.gaps.tolist() == [[NOON_MS + 499 * 40, NOON_MS + 525 * 40]] * is_gap
    assert line.days[0].hours_recorded == pytest.approx(len(samples) / 90_000, abs=1e-6)


def test_a_gyroscope_that_starts_a_moment_late_is_not_missing():
    gyr_ms = stamps_ms(59, NOON_MS + 500)
    line = timeline(stamps_ms(60), gyroscope=ArrayStream(gyr_ms, np.ones((3, len(gyr_ms)))))
    assert line.flags == []
    assert np.isfinite(everything(line).gyr_dps).all()


def test_what_is_left_out_at_the_ends_is_flagged():
    early_stop = timeline(stamps_ms(120), gyroscope=ArrayStream(stamps_ms(40), np.ones((3, 1000))))
    sparse_tail = timeline(np.concatenate([stamps_ms(120), stamps_ms(100, NOON_MS + 122_000, rate_hz=0.5)]))
    for line, left_out in ((early_stop, "80 s"), (sparse_tail, "100 s")):
        assert codes(line) == ["ends_left_out"]
        assert left_out in line.flags[0].message


def test_a_short_loss_of_the_gyroscope_is_a_gap_and_a_long_one_is_salvaged():
    acc_ms = stamps_ms(1800)
    gyr_ms = np.delete(acc_ms[:15_000], np.arange(1000, 1100))
    line = timeline(acc_ms, gyroscope=ArrayStream(gyr_ms, np.ones((3, len(gyr_ms)))))
    samples = everything(line)
    assert len(samples) == len(acc_ms) - 100
    assert np.isnan(samples.gyr_dps[0]).tolist() == [False] * 14_900 + [True] * 30_000
    assert len(line.gaps) == 1
    assert codes(line) == ["gaps", "accelerometer_only"]


@pytest.mark.parametrize("rate_hz", [12.5, 25, 100])
def test_a_run_starts_wherever_the_gyroscope_comes_or_goes(rate_hz):
    acc_ms = stamps_ms(2400, rate_hz=rate_hz)
    gyr_ms = acc_ms[(acc_ms - NOON_MS) // 800_300 == 1] + 3
    samples = everything(timeline(acc_ms, gyroscope=ArrayStream(gyr_ms, np.ones((3, len(gyr_ms))))))
    changes = np.flatnonzero(np.diff(np.isnan(samples.gyr_dps[0]))) + 1
    assert len(changes) == 2
    assert np.flatnonzero(samples.starts_run).tolist() == [0, *changes]


@pytest.mark.parametrize(
    ("rate_hz", "analysed_hz"), [(24.8, 25), (25.6, 25.6), (30.1, 30), (33, 33), (24, 24)]
)
def test_rates_from_24_to_33_hz_keep_their_own_samples(rate_hz, analysed_hz):
    epoch_ms = stamps_ms(60, rate_hz=rate_hz).round()
    line = timeline(epoch_ms)
    assert line.rate_hz == analysed_hz
    np.testing.assert_array_equal(everything(line).epoch_ms, epoch_ms)


@pytest.mark.parametrize("rate_hz", [12.5, 20, 50, 98.4, 800])
def test_other_rates_are_resampled_to_25_hz(rate_hz):
    epoch_ms = stamps_ms(20, rate_hz=rate_hz)
    line = timeline(epoch_ms, wave(epoch_ms, 0.5))
    samples = everything(line)
    assert set(np.diff(samples.epoch_ms)) == {40}
    np.testing.assert_allclose(samples.acc_g[0, 10:-10], wave(samples.epoch_ms, 0.5)[0, 10:-10], atol=0.01)
    assert codes(line) == ["resampled"]


def test_going_down_does_not_alias():
    epoch_ms = stamps_ms(20, rate_hz=100)
    assert np.abs(everything(timeline(epoch_ms, wave(epoch_ms, 24))).gyr_dps[:, 10:-10]).max() < 0.001


def test_pieces_at_different_rates_weigh_by_their_time():
    epoch_ms = np.concatenate([stamps_ms(300), stamps_ms(60, NOON_MS + 400_000, rate_hz=100)])
    assert len(everything(timeline(epoch_ms))) == 360 * 25


@given(st.sampled_from([15, 25, 100]), st.lists(st.floats(0, 130_000), max_size=6), st.integers(0, 99))
def test_reading_in_blocks_equals_reading_at_once(rate_hz, cuts_ms, seed):
    rng = np.random.default_rng(seed)
    steps_ms = rng.choice([1, 5, 200], 100 * rate_hz, p=[0.99, 0.008, 0.002]) * 1000 / rate_hz
    line = timeline(NOON_MS + np.cumsum(steps_ms))
    edges_ms = [-np.inf, *sorted(NOON_MS + cut_ms for cut_ms in cuts_ms), np.inf]
    blocks = [line.read(*edges_ms[index : index + 2]) for index in range(len(edges_ms) - 1)]
    for name, whole in vars(everything(line)).items():
        np.testing.assert_array_equal(np.hstack([getattr(block, name) for block in blocks]), whole)


@pytest.mark.parametrize(
    ("zone", "date", "hours"),
    [
        ("America/Denver", "2024-03-10", 23),
        ("America/Denver", "2024-11-03", 25),
        ("America/Santiago", "2024-09-08", 23),  # It has no midnight.
        ("Australia/Lord_Howe", "2024-04-07", 24.5),
    ],
)
def test_a_day_runs_from_local_midnight_to_midnight(zone, date, hours):
    start_ms = to_epoch_ms(datetime.fromisoformat(date).replace(tzinfo=ZoneInfo(zone)))
    runs_ms = np.array([[start_ms, start_ms + hours * MS_PER_HOUR - 40]])
    (day,) = cut_days(runs_ms, 40, start_ms, ZoneInfo(zone), AnalysisSettings())
    assert (day.number, str(day.date), day.hours_recorded, day.valid) == (1, date, hours, True)


def test_days_from_the_start_last_24_hours_and_need_20():
    runs_ms = np.array([[NOON_MS, NOON_MS + 67.9 * MS_PER_HOUR - 40]])
    days = cut_days(runs_ms, 40, NOON_MS, ZoneInfo("UTC"), AnalysisSettings(days="from-start"))
    assert [(day.hours_recorded, day.valid) for day in days] == [(24, True), (24, True), (19.9, False)]


def test_a_stray_stamp_and_a_long_gap_invent_no_days():
    line = timeline(np.concatenate([[0], stamps_ms(60), stamps_ms(60, NOON_MS + 60 * MS_PER_DAY)]))
    assert [(day.number, str(day.date)) for day in line.days] == [(1, "2024-03-04"), (61, "2024-05-03")]


@pytest.mark.parametrize(
    ("setting", "stated", "used"),
    [("Asia/Tokyo", "America/Denver", "Asia/Tokyo"), (None, "UTC-07:00", "UTC-07:00"), (None, None, "UTC")],
)
def test_the_zone_is_the_settings_then_the_recordings_then_the_machines(setting, stated, used):
    assert (
        str(timeline(stamps_ms(1), settings=AnalysisSettings(time_zone=setting), time_zone=stated).zone)
        == used
    )


def test_only_the_wear_window_is_analysed():
    line = timeline(stamps_ms(60), wear_start_ms=NOON_MS + 10_000, wear_end_ms=NOON_MS + 30_000)
    np.testing.assert_array_equal(everything(line).epoch_ms, stamps_ms(20, NOON_MS + 10_000))
    assert codes(line) == ["wear_window"]


@pytest.mark.parametrize(
    ("epoch_ms", "fields", "cause"),
    [
        (stamps_ms(600, rate_hz=1), {}, "rate of 1 Hz is too low"),
        (stamps_ms(600, rate_hz=0.1), {}, "rate of 0.1 Hz is too low"),
        (stamps_ms(0.04), {}, "fewer than two samples"),
        (stamps_ms(10, 1e15), {}, "no real dates"),
        (stamps_ms(10), {"wear_end_ms": NOON_MS - 1}, "wear window"),
        (stamps_ms(10), {"time_zone": "Mars/Olympus"}, "not a time zone"),
        (
            stamps_ms(10),
            {"gyroscope": ArrayStream(stamps_ms(10, NOON_MS + 20_000), np.ones((3, 250)))},
            "share no",
        ),
        (
            stamps_ms(900),
            {"gyroscope": ArrayStream(stamps_ms(10, NOON_MS + 1e9), np.ones((3, 250)))},
            "share no",
        ),
    ],
)
def test_what_cannot_be_analysed_is_refused_by_its_cause(epoch_ms, fields, cause):
    with pytest.raises(InputError, match=cause):
        timeline(epoch_ms, **fields)
