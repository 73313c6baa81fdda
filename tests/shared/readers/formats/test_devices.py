"""Other makers' files: made-up ones with known samples, and real ones with known readings."""

import gzip
import json
import shutil
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.device_files import (
    WEARER,
    geneactiv_header,
    geneactiv_pages,
    gt3x_activity,
    gt3x_records,
    write_gt3x,
)
from support.exports import (
    as_text,
    codes,
    cwa_bytes,
    edf_bytes,
    read_one,
    refusal,
    samples,
    stamps_of,
    values_of,
)
from support.in_process import call
from support.recordings import NOON_MS
from upright.base.times import MS_PER_HOUR, to_epoch_ms

NOON_S, DENVER_NOON_MS = int(NOON_MS // 1000), NOON_MS + 7 * MS_PER_HOUR
EPOCH_MS, SIGNALS = samples(seconds=60)
ACC = SIGNALS[:3]
REFUSED = {
    "agread-counts": ["ActiLife's counts", ".gt3x"],
    "activpal-raw-csv": ["activPAL", "export"],
    "activpal-events": ["activPAL", "events"],
    "omgui-csv": ["Axivity", ".cwa"],
}


def awake(first_s, stop_s, packed=False):
    return gt3x_activity(ACC[:, 25 * first_s : 25 * stop_s], NOON_S + first_s, 25, packed)


def record(kind, second, *payload):
    return gt3x_records(kind, np.array([NOON_S + second]), np.array([payload]))


def test_real_files_give_their_readings_or_are_named(test_data):
    for entry in json.loads((test_data / "formats/expected-other-devices.json").read_text()):
        name, path = entry["name"], test_data / "formats" / entry["files"][0]
        if name in REFUSED:
            assert all(words in refusal(path) for words in REFUSED[name]), name
            continue
        recording = read_one(path.parent if entry["format"] == "sensor-logger" else path)
        acc, gyr = recording.accelerometer, recording.gyroscope
        assert (acc.rows, gyr.rows if gyr else 0) == (
            entry["accel_rows"] - entry.get("zero_rows", 0),
            entry["gyro_rows"],
        ), name
        assert acc.facts.rate_hz == pytest.approx(entry["accel_rate_hz"], rel=0.005), name
        assert np.median(np.linalg.norm(acc.values(0, acc.rows), axis=0)) == pytest.approx(
            entry["median_accel_g"], abs=0.005
        ), name
        if start := entry["first_utc"] or entry.get("first_local"):
            assert (
                abs(acc.facts.first_ms - to_epoch_ms(datetime.fromisoformat(start).replace(tzinfo=UTC))) < 50
            ), name
        else:
            assert acc.facts.last_ms - acc.facts.first_ms == pytest.approx(
                1000 * entry["duration_s"], abs=100
            ), name
        assert recording.maker and recording.often_worn_elsewhere
        assert not codes(recording) & {"units_inferred", "units_doubtful", "stamps_evened", "damaged_rows"}, (
            name
        )


def test_a_real_gt3x_agrees_with_actilifes_export_of_it(test_data):
    stem = test_data / "formats/actigraph/read-gt3x/TAS1H30182785_2019-09-17"
    ours, theirs = (read_one(f"{stem}{suffix}", zone="UTC-04:00") for suffix in (".gt3x", ".csv.gz"))
    np.testing.assert_allclose(values_of(ours)[:, :214_000], values_of(theirs)[:, :214_000], atol=0.00051)
    np.testing.assert_allclose(ours.held_ms, theirs.held_ms, atol=20, rtol=0)
    assert sum(end - start for start, end in ours.held_ms) == 1_822_000


@pytest.mark.parametrize("packed", [True, False])
def test_gt3x(tmp_path, packed):
    log = [awake(0, 30, packed), b"\0" * 9, record(2, 30, 1, 2), awake(30, 60, packed)]
    recording = read_one(write_gt3x(tmp_path / "a.gt3x", log, NOON_S, 25))
    np.testing.assert_allclose(values_of(recording), ACC, atol=0.002)
    np.testing.assert_array_equal(stamps_of(recording.accelerometer), DENVER_NOON_MS + 40 * np.arange(1500))
    assert (recording.site, recording.leg, recording.time_zone, recording.flags) == (
        "lower leg",
        "left",
        "UTC-07:00",
        (),
    )


@pytest.mark.parametrize(
    ("between", "held_s"),
    [
        ([record(3, 11, 8), record(3, 40, 9)], [10, 40]),
        ([], [10, 40]),  # Older firmware logs no events.
        ([record(3, 11, 8), record(26, 25, 90)], [10, 25]),  # Plugged in while asleep.
        ([record(26, 10, 90)], []),
        ([record(21, 10, 1, 0, 2, 0, 0x80, 1, 0, 0)], []),  # Idle sleep was turned off.
    ],
)
def test_idle_sleep_is_no_gap_but_other_holes_are(tmp_path, between, held_s):
    recording = read_one(write_gt3x(tmp_path / "a.gt3x", [awake(0, 10), *between, awake(40, 60)], NOON_S, 25))
    assert [(at - DENVER_NOON_MS) / 1000 for span in recording.held_ms for at in span] == held_s
    rows = np.r_[:250, [249] * (25 * (held_s[1] - 10) if held_s else 0), 1000:1500].astype(int)
    np.testing.assert_allclose(values_of(recording), ACC[:, rows], atol=0.002)
    np.testing.assert_array_equal(recording.accelerometer.values(260, 555), values_of(recording)[:, 260:555])


def test_a_damaged_gt3x_record_is_a_gap_and_no_sleep(tmp_path):
    log = bytearray(awake(0, 60))
    log[159 * 20 + 50] ^= 1
    recording = read_one(write_gt3x(tmp_path / "a.gt3x", [log[:-7]], NOON_S, 25))
    assert (recording.accelerometer.rows, recording.held_ms) == (1450, ())
    assert codes(recording) == {"damaged_rows", "file_cut_short"}


def test_the_wearers_details_reach_no_result(tmp_path):
    (folder := tmp_path / "in").mkdir()
    write_gt3x(folder / "a.gt3x", [awake(0, 60)], NOON_S, 25)
    (folder / "b.bin").write_bytes(geneactiv_header(25, 5) + geneactiv_pages(ACC, NOON_MS, 25))
    (folder / "c.edf").write_bytes(edf_bytes(SIGNALS, patient=" ".join(WEARER)))
    said = call("inspect", folder, "--json").stdout
    for path in folder.iterdir():
        said += call("analyze", path, "--out", tmp_path / "out").stdout
    said += "".join(path.read_text("latin-1") for path in (tmp_path / "out").rglob("*.*"))
    assert "c.edf" in said
    assert not any(detail in said for detail in WEARER)


@pytest.mark.parametrize("line_end", [b"\r\n", b"\n"])
def test_geneactiv_loses_only_a_damaged_page(tmp_path, line_end):
    pages = bytearray(geneactiv_pages(ACC, NOON_MS, 25))
    pages[len(pages) // 2] = ord("?")
    (tmp_path / "a.bin").write_bytes(
        (geneactiv_header(25, 5, "right wrist") + pages).replace(b"\r\n", line_end)
    )
    recording, kept = read_one(tmp_path / "a.bin"), np.r_[:600, 900:1500]
    np.testing.assert_allclose(values_of(recording), ACC[:, kept], atol=0.0021)
    np.testing.assert_array_equal(stamps_of(recording.accelerometer), DENVER_NOON_MS + 40 * kept)
    assert (recording.site, recording.leg, codes(recording)) == ("wrist", None, {"damaged_rows"})


@pytest.mark.parametrize("onsets_s", [None, np.arange(60) + 0.5, np.r_[:30, 100:130]])
def test_edf(tmp_path, onsets_s):
    (tmp_path / "a.edf").write_bytes(edf_bytes(SIGNALS, onsets_s))
    recording = read_one(tmp_path / "a.edf", zone="America/Denver")
    np.testing.assert_allclose(values_of(recording)[:3], ACC, atol=0.0002)
    np.testing.assert_allclose(values_of(recording)[3:], SIGNALS[3:], atol=0.02)
    seconds = np.arange(60) if onsets_s is None else onsets_s
    np.testing.assert_array_equal(stamps_of(recording.gyroscope)[::25], DENVER_NOON_MS + 1000 * seconds)
    assert recording.flags == ()


def test_a_gzipped_file_reads_as_the_file_does(tmp_path):
    contents = {
        "a.cwa": cwa_bytes((SIGNALS[[3, 4, 5, 0, 1, 2]] * 4096).T),
        "b.bin": geneactiv_header(25, 5) + geneactiv_pages(ACC, NOON_MS, 25),
        "c.edf": edf_bytes(SIGNALS),
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress(content))
        plain, packed = read_one(tmp_path / name), read_one(tmp_path / f"{name}.gz")
        np.testing.assert_array_equal(values_of(plain), values_of(packed))
        assert (plain.recording_id, plain.flags) == (packed.recording_id, packed.flags)
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress(content)[:-400])
        assert "file_cut_short" in codes(read_one(tmp_path / f"{name}.gz"))


@pytest.mark.parametrize(
    ("date_format", "date"),
    [("M/d/yyyy", "3/4/2024"), ("dd/MM/yyyy", "04/03/2024"), ("yyyy-MM-dd", "2024-03-04")],
)
@pytest.mark.parametrize(
    ("names", "order"),
    [
        ("Accelerometer X,Accelerometer Y,Accelerometer Z\n", [0, 1, 2]),
        ("", [0, 1, 2]),
        ("Axis1,Axis2,Axis3\n", [1, 0, 2]),
    ],
)
def test_actilifes_raw_export(tmp_path, date_format, date, names, order):
    acc = ACC[:, np.r_[:500, [499] * 500, 1000:1500]]
    (tmp_path / "a.csv").write_text(
        f"------------ Data File Created By ActiGraph GT3X+ ActiLife v6.13.4 date format {date_format} at "
        f"25 Hz ---\nSerial Number: MOS2E00000001\nStart Time 12:00:00\nStart Date {date}\nEpoch Period "
        f"(hh:mm:ss) 00:00:00\nDownload Time 14:00:00\nDownload Date {date}\nCurrent Memory Address: "
        f"0\nMode = 12\n{'-' * 50}\n{names}" + as_text(acc[order].T.astype(str))
    )
    recording = read_one(tmp_path / "a.csv")
    np.testing.assert_array_equal(values_of(recording), acc)
    np.testing.assert_array_equal(stamps_of(recording.accelerometer), NOON_MS + 40 * np.arange(1500))
    assert recording.held_ms == ((NOON_MS + 40 * 499, NOON_MS + 40 * 999),)


@pytest.mark.parametrize(
    ("rate", "fine"), [("// Update Rate: 25.0Hz\n", ""), ("// DeviceId: 00B40000\n", 400)]
)
def test_xsens_counts_packets_or_ticks_and_turns_in_radians(tmp_path, rate, fine):
    kept = np.r_[:700, 800:1500]
    values = (SIGNALS * np.repeat([9.80665, np.pi / 180], 3)[:, None]).T.astype(str)
    rows = [[str((65_000 + at) % 65_536), fine and str(at * fine), *values[at]] for at in kept]
    header = [
        "PacketCounter",
        "SampleTimeFine",
        *(f"{name}_{axis}" for name in ("Acc", "Gyr") for axis in "XYZ"),
    ]
    (tmp_path / "a.txt").write_text(rate + as_text([header, *rows], "\t"))
    recording = read_one(tmp_path / "a.txt")
    np.testing.assert_allclose(values_of(recording), SIGNALS[:, kept], atol=1e-9)
    np.testing.assert_allclose(np.diff(stamps_of(recording.gyroscope)), 40 * np.diff(kept))
    assert (recording.maker, codes(recording)) == ("Xsens", {"no_date"})


def test_shimmers_formatted_time_is_local(tmp_path):
    header = ["S_Timestamp_FormattedUnix_CAL", *(f"S_Accel_LN_{axis}_CAL" for axis in "XYZ")]
    rows = [
        [f"2024/03/04 12:00:{at / 25:06.3f}", *row] for at, row in enumerate((ACC.T * 9.80665).astype(str))
    ]
    (tmp_path / "a.csv").write_text(as_text([header, ["yyyy/mm/dd hh:mm:ss.000", *["m/(s^2)"] * 3], *rows]))
    assert read_one(tmp_path / "a.csv", zone="America/Denver").accelerometer.facts.first_ms == DENVER_NOON_MS
    assert codes(read_one(tmp_path / "a.csv", zone=None)) == {"zone_assumed"}


@pytest.mark.parametrize(
    ("platform", "per_g"), [("ios,false", -1), ("ios,true", 9.80665), ("android,", 9.80665)]
)
def test_sensor_logger_as_a_folder_or_a_zip(tmp_path, platform, per_g):
    (folder := tmp_path / "walk").mkdir()
    (folder / "Annotation.csv").touch()
    (folder / "Metadata.csv").write_text(
        "version,recording "
        f"timezone,appVersion,sensors,platform,standardisation\n3,Asia/Tokyo,1.46,Accelerometer,{platform}"
    )
    for name, xyz in {
        "Accelerometer": ACC * 0.01,
        "AccelerometerUncalibrated": ACC * per_g,
        "Gyroscope": np.radians(SIGNALS[3:]),
    }.items():
        rows = [[f"{at:.0f}000000", *row] for at, row in zip(EPOCH_MS, xyz[::-1].T.astype(str), strict=True)]
        (folder / f"{name}.csv").write_text(as_text([["time", *"zyx"], *rows]))
    for path in (folder, shutil.make_archive(str(folder), "zip", folder)):
        recording = read_one(path)
        np.testing.assert_allclose(values_of(recording), SIGNALS, atol=1e-9)
        assert (recording.recording_id, recording.time_zone, recording.flags) == ("walk", "Asia/Tokyo", ())


def test_movesense(tmp_path):
    vectors = [
        [dict(zip("xyz", row, strict=True)) for row in xyz.T.tolist()] for xyz in (ACC * 9.80665, SIGNALS[3:])
    ]
    records = [
        {"Timestamp": 40 * at, "ArrayAcc": vectors[0][at : at + 4], "ArrayGyro": vectors[1][at : at + 4]}
        for at in range(0, 1500, 4)
    ]
    (tmp_path / "a.json").write_text(json.dumps({"Meas": {"IMU6": records}}))
    recording = read_one(tmp_path)
    np.testing.assert_allclose(values_of(recording), SIGNALS, atol=1e-9)
    np.testing.assert_array_equal(stamps_of(recording.gyroscope), 40 * np.arange(1500))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.datx", b"\1\2" * 99, "activPAL"),
        ("a.agd", b"SQLite format 3\0", "Give the .gt3x"),
        ("a.csv", b"Device Type,GENEActiv\nSubject Code,Ada\n", "Give the .bin"),
        ("a.gt3x", b"PK\3\4 and no more", "ActiGraph file that is cut short"),
        ("a.bin", geneactiv_header(25, 5), "no readable samples"),
        ("a.edf", edf_bytes(SIGNALS)[:300], "damaged header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    assert words in refusal(tmp_path)


def test_the_oldest_gt3x_layout_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.gt3x", "w") as package:
        for name in ("info.txt", "activity.bin"):
            package.writestr(name, "1")
    assert "ActiLife's raw export" in refusal(tmp_path)
