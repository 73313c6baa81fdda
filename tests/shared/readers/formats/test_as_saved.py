"""One recording, saved in many ways, reads the same; what is damaged or ambiguous is named."""

import gzip
import math
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from openpyxl import Workbook
from pyarrow import feather, parquet

from benchmarks.scenes import UPRIGHT, ride, walk
from support.exports import (
    PLAIN_HEADER,
    as_text,
    assert_holds,
    codes,
    plain_rows,
    read_one,
    refusal,
    samples,
    stamps_of,
    values_of,
    write_csv,
    write_metabase,
)
from support.recordings import CHANNELS, NOON_MS
from upright.base.times import MS_PER_DAY, to_datetime
from upright.readers import spill

EPOCH_MS, SIGNALS = samples(start_ms=NOON_MS + 10 * MS_PER_DAY)  # The 14th, which can be no month.
ROWS = [list(PLAIN_HEADER), *plain_rows(EPOCH_MS, SIGNALS)]
CLEAN = as_text(ROWS)
SAVED = {
    "a.csv": CLEAN.encode(),
    "mark.CSV": CLEAN.encode("utf-8-sig"),
    "unicode.txt": as_text(ROWS, "\t", "\r\n").encode("utf-16"),
    "german.csv": ("Größe\r\n\r\n" + as_text(ROWS, ";", "\r\n").replace(".", ",")).encode("cp1252"),
    "mac.csv": as_text(ROWS, line_end="\r").encode(),
    "spaces.csv": as_text(ROWS, " , ", " \n").upper().encode(),
    "blanks.dat": as_text(ROWS, "  ").encode(),
    "quoted.csv": as_text([[f'"{cell}"' for cell in row] for row in ROWS]).encode(),
    "quoted-commas.csv": as_text([[f'"{cell.replace(".", ",")}"' for cell in row] for row in ROWS]).encode(),
    "gaps.csv": ("Ankle accel x, y, z\n\n" + CLEAN.replace("\n", "\n\n", 40) + ",,,,,,\n  \n").encode(),
    "backwards.csv": as_text([[*row[::-1], "x"] for row in ROWS]).encode(),
    "pasted.csv": as_text([*ROWS[:100], ROWS[0], *ROWS[100:]]).encode(),
    "minus.csv": CLEAN.replace("-", "−").encode(),
    "unended.csv": CLEAN.rstrip().encode(),
    "packed.csv.GZ": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_text(tmp_path, name):
    (tmp_path / name).write_bytes(SAVED[name])
    recording = read_one(tmp_path / name)
    assert_holds(recording, EPOCH_MS, SIGNALS)
    assert (recording.recording_id, recording.flags) == (name.split(".")[0], ())


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
@pytest.mark.parametrize("time_type", [pa.int64(), pa.timestamp("ms", "UTC"), pa.string()])
def test_float32_stays_exact_also_through_the_disk(tmp_path, monkeypatch, write, time_type):
    monkeypatch.setattr(spill, "MEMORY_BYTES", 5000)
    stored = SIGNALS.astype(np.float32)
    columns = {
        "epoch_ms": pa.array(EPOCH_MS.astype(int)).cast(time_type),
        **dict(zip(CHANNELS, stored, strict=True)),
    }
    write(pa.table(columns | {"notes": [[1]] * len(EPOCH_MS)}), tmp_path / "table")
    recording = read_one(tmp_path / "table")
    assert_holds(recording, EPOCH_MS, stored.astype(float))
    np.testing.assert_array_equal(recording.gyroscope.values(7, 90), stored[3:, 7:90])


def test_a_plain_tables_other_columns_are_ignored(tmp_path):
    header = ["epoch_ms", "epoch_s", *CHANNELS, "acc_x", "rate_z"]
    columns = np.vstack([EPOCH_MS // 1000, SIGNALS, SIGNALS[:2]])
    assert_holds(read_one(write_csv(tmp_path / "a.csv", EPOCH_MS, columns, header)), EPOCH_MS, SIGNALS)
    (tmp_path / "a.csv").write_bytes((tmp_path / "a.csv").read_bytes()[:-10])
    assert codes(read_one(tmp_path / "a.csv")) == {"file_cut_short"}


def test_time_from_an_unknown_start_is_flagged(tmp_path):
    recording = read_one(write_csv(tmp_path / "a.csv", EPOCH_MS - EPOCH_MS[0], SIGNALS))
    assert (recording.accelerometer.facts.rate_hz, codes(recording)) == (25, {"no_date"})


def test_a_workbook(tmp_path):
    workbook = Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet()
    for row in [ROWS[0], *([float(cell) for cell in row] for row in ROWS[1:])]:
        sheet.append(row)
    workbook.save(tmp_path / "a.xlsx")
    assert_holds(read_one(tmp_path / "a.xlsx"), EPOCH_MS, SIGNALS)


@pytest.mark.parametrize(
    ("acc", "per_g", "gyr", "per_dps"),
    [
        ("{}-axis (g)", 1, "{}-axis (deg/s)", 1),
        ("Accel-{} (g)", 1, "Gyro-{} (d/s)", 1),
        ("acc{}[mg]", 1000, "gyr{}[mdps]", 1000),
        ("Acceleration {} (m/s^2)", 9.80665, "Angular velocity {} (rad/s)", math.pi / 180),
        ("a{}_ms2", 9.80665, "g{}_rad_s", math.pi / 180),
        ("acc_{}_mps2", 9.80665, "gyr_{}_radps", math.pi / 180),
        ("accel{}(m/s/s)", 9.80665, "gyro{}(rad)", math.pi / 180),
        ("a{}_g", 1, "w{} °/s", 1),
        ("{} (m/s²)", 9.80665, "{} (rad/sec)", math.pi / 180),
        ("S1_Accel_LN_{}_CAL m/(s^2)", 9.80665, "S1_Gyro_{}_CAL deg/s", 1),
        ("accelerometerAcceleration{}(G)", 1, "gyroRotation{}(rad/s)", math.pi / 180),
        ("linear_acceleration.{} [m s-2]", 9.80665, "angular_velocity.{} [rad s-1]", math.pi / 180),
    ],
)
@pytest.mark.parametrize("axes", ["xyz", "XYZ"])
def test_names_and_units(tmp_path, acc, per_g, gyr, per_dps, axes):
    header = ["Timestamp", *map(acc.format, axes), *map(gyr.format, axes)]
    scaled = SIGNALS * np.repeat([per_g, per_dps], 3)[:, None]
    rows = [list(map(repr, row)) for row in np.vstack([EPOCH_MS, scaled]).T.tolist()]
    (tmp_path / "a.csv").write_text(as_text([header, *rows]))
    recording = read_one(tmp_path / "a.csv")
    assert_holds(recording, EPOCH_MS, SIGNALS, 1e-12)
    assert recording.flags == ()


def denver(at):
    return to_datetime(at, ZoneInfo("America/Denver"))


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("epoch", lambda at: f"{at / 1000:.3f}"),
        ("epoch_ms", lambda at: f"{at / 1000:.3f}"),
        ("epoch (µs)", lambda at: f"{at:.0f}000"),
        ("time", lambda at: f"{at:.0f}000000"),
        ("Timestamp_Unix", lambda at: f"{at:.12E}"),
        ("when", lambda at: to_datetime(at).isoformat().replace("+00:00", "Z")),
        ("time", lambda at: to_datetime(at, timezone(timedelta(hours=-5))).isoformat()),
        ("time (UTC)", lambda at: f"{to_datetime(at):%Y-%m-%d %H:%M:%S.%f}"),
        ("time", lambda at: f"{denver(at):%d.%m.%Y %H:%M:%S.%f}"),
        ("date,time", lambda at: f"{denver(at):%m/%d/%Y,%I:%M:%S.%f %p}"),
        ("Time,Date", lambda at: f"{denver(at):%H:%M:%S.%f,%d-%b-%y}"),
    ],
)
def test_times(tmp_path, name, spell):
    rows = [[spell(at), *row[1:]] for at, row in zip(EPOCH_MS, ROWS[1:], strict=True)]
    (tmp_path / "a.csv").write_text(as_text([[name, *CHANNELS], *rows]))
    assert_holds(read_one(tmp_path / "a.csv", zone="America/Denver"), EPOCH_MS, SIGNALS)


@pytest.mark.parametrize(
    "header", [[], ["Date", "Time", "X", "Y", "Z", "X", "Y", "Z"], ["date", "time", *CHANNELS]]
)
def test_the_pilot_studys_eight_columns(tmp_path, header):
    scaled = SIGNALS * np.repeat([9.80665, 1], 3)[:, None]
    rows = [
        [f"{denver(at):%m/%d/%Y,%H:%M:%S.%f}", *map(repr, row)]
        for at, row in zip(EPOCH_MS, scaled.T.tolist(), strict=True)
    ]
    (tmp_path / "a.csv").write_text(as_text([header, *rows]))
    assert_holds(read_one(tmp_path / "a.csv", zone="America/Denver"), EPOCH_MS, SIGNALS, 1e-12)
    assert "zone_assumed" in codes(read_one(tmp_path / "a.csv", zone=None))


def test_ambiguous_dates_need_a_second_day_or_a_manifest(tmp_path):
    def write(start_ms):
        epoch_ms, signals = samples(seconds=40, start_ms=start_ms)
        rows = [
            [f"{to_datetime(float(row[0])):%d/%m/%Y %H:%M:%S.%f}", *row[1:]]
            for row in plain_rows(epoch_ms, signals)
        ]
        (tmp_path / "a.csv").write_text(as_text([["time", *CHANNELS], *rows]))
        return epoch_ms, signals

    across_midnight = write(NOON_MS + MS_PER_DAY / 2 - 30_000)
    assert_holds(read_one(tmp_path / "a.csv"), *across_midnight)
    one_day = write(NOON_MS)
    assert "04/03/2024 could have the day or the month first" in refusal(tmp_path / "a.csv")
    (tmp_path / "list.csv").write_text("file,dates\na.csv,day-first\n")
    assert_holds(read_one(tmp_path / "list.csv"), *one_day)


def test_shimmer_prefers_the_low_noise_accelerometer(tmp_path):
    names = [f"S_{sensor}_{axis}_CAL" for sensor in ("Accel_WR", "Accel_LN", "Mag", "Gyro") for axis in "XYZ"]
    units = ["ms", *["m/(s^2)"] * 6, *["local_flux"] * 3, *["deg/s"] * 3]
    columns = np.vstack([EPOCH_MS, SIGNALS[:3] * 9, SIGNALS[:3] * 9.80665, SIGNALS[:3], SIGNALS[3:]])
    rows = [["S_Timestamp_Unix_CAL", *names], units, *(list(map(repr, row)) for row in columns.T.tolist())]
    (tmp_path / "a.csv").write_text('"sep=\t"\n' + as_text(rows, "\t", "\t\r\n"))
    assert_holds(read_one(tmp_path / "a.csv"), EPOCH_MS, SIGNALS, 1e-12)


def test_a_pair_pasted_side_by_side_keeps_both_clocks(tmp_path):
    acc = write_metabase(tmp_path / "a", EPOCH_MS, SIGNALS[:3], "g").read_text().splitlines()
    gyr = write_metabase(tmp_path / "g", EPOCH_MS + 300, SIGNALS[3:], "deg/s").read_text().splitlines()
    (tmp_path / "both.csv").write_text(as_text(zip(acc, gyr, strict=True)))
    recording = read_one(tmp_path / "both.csv")
    assert_holds(recording, EPOCH_MS, SIGNALS)
    np.testing.assert_array_equal(stamps_of(recording.gyroscope), EPOCH_MS + 300)


def test_a_second_header_with_other_columns_is_refused(tmp_path):
    swapped = [[row[0], row[2], row[1], *row[3:]] for row in [ROWS[0], *ROWS[200:]]]
    (tmp_path / "a.csv").write_text(as_text(ROWS[:200] + swapped))
    assert "second header" in refusal(tmp_path / "a.csv")


def test_iso_dates_without_separators(tmp_path):
    rows = [[f"{to_datetime(float(row[0])):%Y%m%dT%H%M%S.%f}Z", *row[1:]] for row in ROWS[1:]]
    (tmp_path / "a.csv").write_text(as_text([["time", *CHANNELS], *rows]))
    assert_holds(read_one(tmp_path / "a.csv", zone="Asia/Tokyo"), EPOCH_MS, SIGNALS)


@pytest.mark.parametrize("back_ms", [8000, 12_000])
def test_a_motionless_sensor_whose_clock_steps_back_repeats_no_rows(tmp_path, back_ms):
    rows = np.arange(len(EPOCH_MS))
    signals = np.zeros_like(SIGNALS)
    signals[0], signals[1] = rows % 400 >= 200, rows % 400 < 200
    recording = read_one(write_csv(tmp_path / "a.csv", EPOCH_MS - back_ms * (rows >= 350), signals))
    assert_holds(recording, EPOCH_MS, signals)
    assert codes(recording) == {"clock_stepped_back"}


def test_a_faster_rate_later_in_the_file_is_no_burst(tmp_path):
    epoch_ms, signals = samples(seconds=160)
    epoch_ms[2500:] = epoch_ms[2500] + 10 * np.arange(1500)
    recording = read_one(write_csv(tmp_path / "a.csv", epoch_ms, signals))
    assert_holds(recording, epoch_ms, signals)
    assert not codes(recording)


def test_radians_are_seen_in_walking_but_not_in_a_shaken_sensor(tmp_path):
    def read(signals):
        epoch_ms = NOON_MS + 40 * np.arange(signals.shape[1])
        return read_one(write_csv(tmp_path / "a.csv", epoch_ms, signals))

    walking = walk()[0][:, 100:-100]
    recording = read(walking * np.repeat([1, math.pi / 180], 3)[:, None])
    np.testing.assert_allclose(values_of(recording), walking, atol=0.01)
    assert codes(read(ride(UPRIGHT, 1, shake_g=0.2))) == {"units_doubtful"}


def swinging():
    """A leg that tilts slowly forward and back."""
    angle = np.sin(np.arange(len(EPOCH_MS)) / 25)
    zero = np.zeros_like(angle)
    return np.array([np.sin(angle), np.cos(angle), zero, zero, zero, np.degrees(np.gradient(angle) * 25)])


@pytest.mark.parametrize(
    ("header", "scales"),
    [
        (PLAIN_HEADER, (9.80665, 1)),
        (PLAIN_HEADER, (1000, math.pi / 180)),
        (["epoch", *(f"{axis} ({unit})" for unit in ("m/s2", "rad/s") for axis in "xyz")], (1, 1)),
    ],
)
def test_values_win_over_a_wrong_unit_and_say_so(tmp_path, header, scales):
    path = write_csv(tmp_path / "a.csv", EPOCH_MS, swinging() * np.repeat(scales, 3)[:, None], header)
    recording = read_one(path)
    assert_holds(recording, EPOCH_MS, swinging(), 0.01)
    assert codes(recording) == {"units_inferred"}


@pytest.mark.parametrize(
    ("signals", "header", "words"),
    [
        (SIGNALS[[3, 4, 5, 3, 4, 5]], PLAIN_HEADER, "gravity removed"),
        (SIGNALS[[3, 4, 5, 3, 4, 5]] * 14, PLAIN_HEADER, "gravity removed"),  # About 1 long, but unsteady.
        (SIGNALS * 4096, PLAIN_HEADER, "not gravity in any unit"),
        (SIGNALS * [[1], [1], [1], [1e5], [1], [1]], PLAIN_HEADER, "too large"),
        (SIGNALS, [*PLAIN_HEADER[:4], "gx (rpm)", "gy (rpm)", "gz (rpm)"], "unit that is not read: rpm"),
        (SIGNALS[:5], PLAIN_HEADER[:6], "missing the column gz"),
        (SIGNALS, ["n", *CHANNELS], "no usable time column"),
        (
            SIGNALS,
            ["epoch", *(f"{leg}_a{axis}" for leg in ("left", "right") for axis in "xyz")],
            "more than one set",
        ),
        (SIGNALS[3:], ["epoch", "x", "y", "z"], "sensor is unknown"),
        (SIGNALS, PLAIN_HEADER[:4], "more cells"),
    ],
)
def test_refusals(tmp_path, signals, header, words):
    assert words in refusal(write_csv(tmp_path / "a.csv", EPOCH_MS, signals, header))


@pytest.mark.parametrize("digits", [2, 5, 7])
def test_a_rounded_epoch_is_refused(tmp_path, digits):
    (tmp_path / "a.csv").write_text(
        as_text([ROWS[0], *([f"{float(row[0]):.{digits}E}", *row[1:]] for row in ROWS[1:])])
    )
    assert "rounded" in refusal(tmp_path / "a.csv")


@pytest.mark.parametrize("ios", [True, False])
def test_a_rounded_epoch_is_restored_from_the_text_but_never_from_androids_offset(tmp_path, ios):
    path = write_metabase(tmp_path / "a.csv", EPOCH_MS, SIGNALS[:3], "g", ios)
    header, *lines = path.read_text().splitlines()
    path.write_text("\n".join([header, *("1.71042E+12" + line[13:] for line in lines)]))
    if not ios:
        assert "--tz" in refusal(path, zone=None)
    recording = read_one(path, zone=None if ios else "Africa/Cairo")
    assert_holds(recording, EPOCH_MS, SIGNALS[:3])
    assert codes(recording) == {"epoch_rounded"}


@pytest.mark.parametrize(
    "line", ['1710,"0.1', "total,1,2,3,4,5,6", ROWS[9][0] + ",0,1,0,0,0,0,0,1,0,0", "\0\0\0"]
)
def test_a_damaged_line_costs_only_itself(tmp_path, line):
    epoch_ms, signals = samples(seconds=120)
    rows = plain_rows(epoch_ms, signals)
    (tmp_path / "a.csv").write_text(as_text([PLAIN_HEADER, *rows[:2000], [line], *rows[2000:]]))
    recording = read_one(tmp_path / "a.csv")
    assert_holds(recording, epoch_ms, signals)
    assert "damaged_rows" in codes(recording)


def test_a_cut_gzip_file_keeps_what_is_whole(tmp_path):
    packed = gzip.compress(CLEAN.encode())
    (tmp_path / "a.csv.gz").write_bytes(packed[: len(packed) // 2])
    recording = read_one(tmp_path / "a.csv.gz")
    rows = recording.accelerometer.rows
    assert rows > 150
    np.testing.assert_array_equal(values_of(recording), SIGNALS[:, :rows])
    assert codes(recording) == {"file_cut_short"}


@pytest.mark.parametrize("rows", [1, 2, 3, 10])
def test_a_very_short_recording(tmp_path, rows):
    path = write_csv(tmp_path / "a.csv", EPOCH_MS[:rows], SIGNALS[:, :rows])
    assert_holds(read_one(path), EPOCH_MS[:rows], SIGNALS[:, :rows])
