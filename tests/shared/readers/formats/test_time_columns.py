"""From a file with an awkward clock to its days."""

import json
import tracemalloc
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import upright
from support import processes
from support.exports import (
    PLAIN_HEADER,
    as_text,
    plain_rows,
    read_one,
    samples,
    stamps_of,
    write_csv,
    write_metabase_pair,
)
from support.recordings import NOON_MS, postures, stamps_ms, write_plain_table
from upright.base.times import MS_PER_DAY, MS_PER_HOUR, to_datetime, to_epoch_ms

DENVER = "America/Denver"
EPOCH_MS, SIGNALS = samples(seconds=240)
ROWS = np.arange(len(EPOCH_MS))


def local_ms(iso):
    return to_epoch_ms(datetime.fromisoformat(iso).replace(tzinfo=ZoneInfo(DENVER)))


def analyzed(path, zone="UTC"):
    return upright.analyze(path, upright.AnalysisSettings(time_zone=zone))


def figures(result):
    return [
        (day["date"], round(day["hours_recorded"], 4), round(day["uptime_pct"], 2)) for day in result.daily
    ]


def codes(result):
    return {flag.code for flag in result.flags}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return figures(analyzed(write_csv(tmp_path_factory.mktemp("clean") / "a.csv", EPOCH_MS, SIGNALS)))


@pytest.mark.parametrize(("date", "hours"), [("2024-03-10", 23), ("2024-11-03", 25)])
def test_a_short_or_long_day_from_midnight_is_one_whole_day(tmp_path, date, hours):
    epoch_ms = stamps_ms(hours * 3600, local_ms(date))
    standing = postures(1000, upright_share=1).astype(np.float32)
    standing[0, :500] += 0.1  # A leg shifts, as a shelf does not.
    path = write_plain_table(tmp_path / "a.parquet", epoch_ms, np.tile(standing, hours * 90))
    (day,) = analyzed(path, DENVER).daily
    assert (str(day["date"]), day["hours_recorded"], day["valid"]) == (date, hours, True)
    assert 99.99 < day["uptime_pct"] <= 100


@pytest.mark.parametrize("change", ["2024-03-10T02:00", "2024-11-03T02:00"])
@pytest.mark.parametrize("follows_the_zone", [True, False])
def test_a_wall_clock_across_a_change_of_summer_time(tmp_path, change, follows_the_zone):
    start_ms = local_ms(change[:11] + "00:00") + 2 * MS_PER_HOUR - 10_000
    epoch_ms, signals = samples(start_ms=start_ms)
    first = to_datetime(start_ms, ZoneInfo(DENVER))
    zone = first.tzinfo if follows_the_zone else datetime.fromisoformat(first.isoformat()).tzinfo
    rows = [
        [f"{to_datetime(float(at), zone):%Y-%m-%d %H:%M:%S.%f}", *rest]
        for at, *rest in plain_rows(epoch_ms, signals)
    ]
    (tmp_path / "a.csv").write_text(as_text([["time", *PLAIN_HEADER[1:]], *rows]))
    recording = read_one(tmp_path / "a.csv", zone=DENVER)
    assert (stamps_of(recording.accelerometer).tolist(), recording.flags) == (epoch_ms.tolist(), ())


def test_with_a_zone_given_the_machines_changes_nothing(tmp_path, monkeypatch):
    path = write_csv(tmp_path / "a.csv", *samples(seconds=120, start_ms=local_ms("2024-03-04T23:59")))
    tables = []
    for machine in ("Asia/Tokyo", "Europe/Lisbon"):
        monkeypatch.setenv("TZ", machine)
        processes.upright("analyze", path, "--tz", DENVER, "--no-report", "--out", tmp_path / machine)
        tables.append(processes.read_csv(tmp_path / machine / "daily.csv"))
    assert tables[0] == tables[1]
    assert [row["date"] for row in tables[0]] == ["2024-03-04", "2024-03-05"]


@pytest.mark.parametrize(
    ("epoch_ms", "order", "code"),
    [
        (np.where(ROWS % 50 == 7, EPOCH_MS - 40, EPOCH_MS), ROWS, "stamps_evened"),
        (EPOCH_MS[ROWS // 3 * 3], ROWS, "stamps_evened"),
        (EPOCH_MS[ROWS // 10 * 10] + ROWS % 10, ROWS, "stamps_evened"),
        (EPOCH_MS - MS_PER_HOUR * (ROWS > 3000), ROWS, "clock_stepped_back"),
        (EPOCH_MS - 100_000 * (ROWS > 3000), ROWS, "clock_stepped_back"),
        (EPOCH_MS + MS_PER_HOUR * (ROWS > 500), ROWS, "clock_leapt_ahead"),
        (EPOCH_MS, np.r_[:2000, 500:6000], "repeated_rows"),
        (EPOCH_MS, ROWS[::-1], "newest_first"),
        (EPOCH_MS * (ROWS != 4000), ROWS, "stray_stamps"),
    ],
)
def test_the_figures_are_those_of_the_clean_file(tmp_path, clean, epoch_ms, order, code):
    result = analyzed(write_csv(tmp_path / "a.csv", epoch_ms[order], SIGNALS[:, order]))
    assert [day[:2] for day in figures(result)] == [day[:2] for day in clean]
    assert figures(result)[0][2] == pytest.approx(clean[0][2], abs=0.1 if code == "clock_leapt_ahead" else 0)
    assert code in codes(result)
    assert result.summary["accelerometer"]["rows"] == len(order)
    assert result.summary["accelerometer"]["rate_hz"] == pytest.approx(25, abs=0.02)


def test_rates_may_differ_within_a_pair(tmp_path):
    write_metabase_pair(tmp_path, "a_acc.csv", "a_gyr.csv", *samples(seconds=60, rate_hz=49.3))
    write_metabase_pair(tmp_path, "a_acc.csv", ".unused", *samples(seconds=60, rate_hz=12.5))
    result = analyzed(tmp_path)
    rates_hz = [result.summary[sensor]["rate_hz"] for sensor in ("accelerometer", "gyroscope")]
    assert rates_hz == pytest.approx([12.5, 49.3], abs=0.01)


def test_a_stray_from_1970_and_a_60_day_gap_cost_no_memory_and_no_days(tmp_path, clean):
    epoch_ms = (EPOCH_MS + 60 * MS_PER_DAY * (ROWS >= 3000)) * (ROWS != 0)
    path = write_csv(tmp_path / "a.csv", epoch_ms, SIGNALS)
    tracemalloc.start()
    result = analyzed(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [str(day["date"]) for day in result.daily] == ["2024-03-04", "2024-05-03"]
    assert sum(day["hours_recorded"] for day in result.daily) == pytest.approx(clean[0][1], abs=1e-3)
    assert peak_bytes < 50e6


@pytest.mark.parametrize("lost_bytes", [3, 8, 30, 50])
def test_a_file_cut_in_mid_row(tmp_path, lost_bytes):
    path = write_csv(tmp_path / "a.csv", EPOCH_MS, SIGNALS)
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    result = analyzed(path)
    assert result.summary["accelerometer"]["rows"] == result.summary["gyroscope"]["rows"] == 5999
    assert any("ends in mid-row" in flag.message for flag in result.flags)


@pytest.mark.parametrize("filler", ["", "NaN", "0"])
def test_empty_cells_are_not_wear(tmp_path, filler):
    rows = [
        row if number < 1500 else [row[0], *[filler] * 6]
        for number, row in enumerate(plain_rows(EPOCH_MS, SIGNALS))
    ]
    (tmp_path / "a.csv").write_text(as_text([PLAIN_HEADER, *rows]))
    result = analyzed(tmp_path / "a.csv")
    assert figures(result)[0][1:] == (round(60 / 3600, 4), 100)
    assert "empty_cells" in codes(result)


@pytest.mark.parametrize("rate_hz", [5, 1, 0.1])
def test_a_rate_too_low_is_refused_by_name(tmp_path, rate_hz):
    with pytest.raises(upright.UprightError, match=f"rate of {rate_hz} Hz is too low"):
        analyzed(write_csv(tmp_path / "a.csv", *samples(seconds=600, rate_hz=rate_hz)))


def test_one_bad_file_neither_stops_nor_shifts_the_others(tmp_path):
    for number, name in enumerate("abc"):
        recorded = samples(seconds=60, start_ms=NOON_MS + number * 3000, upright_share=(number + 1) / 4)
        write_metabase_pair(tmp_path / "in", f"{name}_acc.csv", f"{name}_gyr.csv", *recorded)
    (tmp_path / "in" / "a_gyr.csv").write_bytes(bytes(range(256)))
    done = processes.upright(
        "analyze", tmp_path / "in", "--no-report", "-j", 1, "--out", tmp_path / "out", status=1
    )
    assert "a_gyr.csv is damaged" in done.stderr
    summaries = {
        path.parent.name: json.loads(path.read_text()) for path in (tmp_path / "out").glob("*/summary.json")
    }
    inputs = {name: [file["name"] for file in summary["inputs"]] for name, summary in summaries.items()}
    assert inputs == {
        "a_acc": ["a_acc.csv"],
        "b": ["b_acc.csv", "b_gyr.csv"],
        "c": ["c_acc.csv", "c_gyr.csv"],
    }
    assert "accelerometer_only" in {flag["code"] for flag in summaries["a_acc"]["flags"]}


def test_two_legs_give_their_mean_and_keep_their_own_figures(tmp_path):
    write_csv(tmp_path / "l.csv", *samples(seconds=120, upright_share=1))
    write_csv(tmp_path / "r.csv", *samples(seconds=120, upright_share=0.5))
    (tmp_path / "list.csv").write_text(
        "file,recording id,participant,leg\nl.csv,V1,P1,left\nr.csv,V1,P1,right\n"
    )
    result = analyzed(tmp_path / "list.csv")
    by_leg = {row["leg"]: row["uptime_pct"] for row in result.legs}
    assert by_leg["left"] > 99 > 55 > by_leg["right"]
    assert result.daily[0]["uptime_pct"] == pytest.approx(sum(by_leg.values()) / 2, abs=0.01)


def test_a_gyroscope_alone_has_no_uptime(tmp_path):
    result = analyzed(write_csv(tmp_path / "a.csv", EPOCH_MS, SIGNALS[3:], ["epoch_ms", "gx", "gy", "gz"]))
    assert result.daily[0]["uptime_pct"] is None
    assert "gyroscope_only" in codes(result)
