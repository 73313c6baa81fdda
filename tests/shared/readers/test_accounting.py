"""Every file, sheet and column is used, harmless or named; and what a file states wins over a guess."""

import json
import tempfile
import warnings
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import upright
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
from support.in_process import call
from support.recordings import NOON_MS
from upright.base.times import MS_PER_DAY, MS_PER_HOUR, to_datetime
from upright.readers import find_inputs

EPOCH_MS, SIGNALS = samples()
OTHER = samples(seed=1, upright_share=0)[1]
ROWS, OTHER_ROWS = plain_rows(EPOCH_MS, SIGNALS), plain_rows(EPOCH_MS, OTHER)
NEXT_DAY = plain_rows(EPOCH_MS + MS_PER_DAY, OTHER)


def labelled(rows, label):
    return [[*row, label] for row in rows]


def by_turns(first, second, size=1):
    return [
        row for at in range(0, len(first), size) for rows in (first, second) for row in rows[at : at + size]
    ]


def write(path, header, rows, above=""):
    path.write_text(above + as_text([header, *rows]))
    return path


def write_book(path, sheets):
    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("name", "left", "right", "size"),
    [
        ("leg", "left", "right", 1),
        ("Side (L/R)", "L", "R", 500),
        ("location", "left_ankle", "right_ankle", 50),
        ("kant", "links", "rechts", 1),
    ],
)
def test_a_leg_column_splits_the_table(tmp_path, name, left, right, size):
    rows = by_turns(labelled(OTHER_ROWS, right), labelled(ROWS, left), size)
    legs = upright.read(write(tmp_path / "a.csv", [*PLAIN_HEADER, name], rows))
    assert [(leg.leg, codes(leg)) for leg in legs] == [("left", {"table_split"}), ("right", {"table_split"})]
    assert_holds(legs[0], EPOCH_MS, SIGNALS)
    assert_holds(legs[1], EPOCH_MS, OTHER)


def test_two_legs_in_turn_are_refused_without_a_column(tmp_path):
    both = write(tmp_path / "a.csv", PLAIN_HEADER, by_turns(ROWS, OTHER_ROWS))
    assert "2 sensors in turn" in refusal(both)
    coarse_clock = [[ROWS[at // 2 * 2][0], *row[1:]] for at, row in enumerate(ROWS)]
    assert codes(read_one(write(tmp_path / "b.csv", PLAIN_HEADER, coarse_clock))) == {"stamps_evened"}


@pytest.mark.parametrize(
    ("name", "labels", "size"),
    [
        ("sensor", ("accel", "gyro"), 1),
        ("type", ("TYPE_ACCELEROMETER", "TYPE_GYROSCOPE"), 500),
        ("k", ("A", "G"), 1),
    ],
)
def test_a_sensor_column_splits_the_table(tmp_path, name, labels, size):
    acc, gyr = (
        labelled([row[:4] for row in ROWS], labels[0]),
        labelled([[row[0], *row[4:]] for row in ROWS], labels[1]),
    )
    rows = [*by_turns(acc, gyr, size), [ROWS[0][0], "20", "30", "40", "mag"]]
    recording = read_one(write(tmp_path / "a.csv", ["epoch_ms", *"xyz", name], rows))
    assert_holds(recording, EPOCH_MS, SIGNALS)
    assert recording.flags[-1].message == "a.csv: the rows of 'mag' were not used."


@pytest.mark.filterwarnings("ignore:.*not used")
@pytest.mark.parametrize(
    ("name", "labels", "second", "size"),
    [
        ("Participant ID", ("P01", "P02"), NEXT_DAY, 500),
        ("subject", ("1", "2"), OTHER_ROWS, 1),
        ("id", ("7", "8"), NEXT_DAY, 500),
        ("device_serial", ("A1", "B2"), NEXT_DAY, 500),
        ("leg", ("1", "2"), OTHER_ROWS, 1),
        ("placement", ("ankle", "wrist"), NEXT_DAY, 500),
        ("wer", ("a", "b"), OTHER_ROWS, 1),
        ("wer", ("a", "b"), plain_rows(EPOCH_MS + 20, OTHER), 1),
        ("wer", ("a", "b"), OTHER_ROWS, 100),
        ("wer", ("a", "b"), OTHER_ROWS, 500),
    ],
    ids=lambda value: "" if isinstance(value, list) else str(value),
)
def test_any_other_column_that_tells_rows_apart_refuses_the_table(tmp_path, name, labels, second, size):
    rows = by_turns(labelled(ROWS, labels[0]), labelled(second, labels[1]), size)
    assert f"column {name!r} tells rows apart" in refusal(
        write(tmp_path / "a.csv", [*PLAIN_HEADER, name], rows)
    )


@pytest.mark.filterwarnings("error")
def test_labels_and_one_persons_id_split_nothing_and_say_nothing(tmp_path):
    header = [*PLAIN_HEADER, "activity", "step", "participant", "index", "temperature"]
    rows = [
        [*row, "sw"[at // 30 % 2], str(at % 13 // 12), "P7" * (at == 0), str(at), "31"]
        for at, row in enumerate(ROWS)
    ]
    recording = read_one(write(tmp_path / "a.csv", header, rows))
    assert_holds(recording, EPOCH_MS, SIGNALS)
    assert (recording.participant, recording.flags) == ("P7", ())


def test_two_walking_legs_are_told_apart_under_any_name_and_a_label_that_cycles_is_not(tmp_path):
    walk = np.load(Path(__file__).parents[2] / "fixtures/figures/emulated-walk.npy").astype(float)
    one, other = (plain_rows(EPOCH_MS, walk[:, at : at + 500]) for at in (1000, 1013))
    path = write(
        tmp_path / "a.csv", [*PLAIN_HEADER, "label"], by_turns(labelled(one, "a"), labelled(other, "b"))
    )
    assert "column 'label' tells rows apart" in refusal(path)
    for period in (2, 3, 8):
        write(path, [*PLAIN_HEADER, "label"], [[*row, str(at % period)] for at, row in enumerate(one)])
        assert read_one(path).accelerometer.rows == 500


def test_a_last_row_may_end_in_its_leg_but_may_not_lack_it(tmp_path):
    path = write(
        tmp_path / "a.csv",
        [*PLAIN_HEADER, "leg"],
        by_turns(labelled(ROWS[:99], "left"), labelled(ROWS[:99], "right")),
    )
    path.write_text(path.read_text().rstrip())
    assert [leg.accelerometer.rows for leg in upright.read(path)] == [99, 99]
    path.write_text(path.read_text().removesuffix("right") + "\n")
    assert "column 'leg'" in refusal(path)


def test_a_second_set_of_axes_is_flagged(tmp_path):
    path = write_csv(
        tmp_path / "a.csv", EPOCH_MS, np.vstack([SIGNALS, OTHER[:3]]), [*PLAIN_HEADER, "ax_2", "ay_2", "az_2"]
    )
    (flag,) = read_one(path).flags
    assert (flag.code, "'ax_2', 'ay_2', 'az_2'" in flag.message) == ("not_used", True)


def test_sheets_are_pieces_sensors_or_legs_or_else_named(tmp_path):
    whole, path = [PLAIN_HEADER, *ROWS], tmp_path / "a.xlsx"
    pieces = {"Sheet2": [PLAIN_HEADER, *ROWS[200:]], "Sheet1": whole[:201]}
    sensors = {"Acc": [row[:4] for row in whole], "Gyro": [[row[0], *row[4:]] for row in whole]}
    for sheets in (pieces, sensors):
        assert_holds(recording := read_one(write_book(path, sheets)), EPOCH_MS, SIGNALS)
        assert codes(recording) == {"sheets_joined"}
    legs = upright.read(write_book(path, {"Right": [PLAIN_HEADER, *OTHER_ROWS], "Left": whole}))
    assert_holds(legs[0], EPOCH_MS, SIGNALS)
    assert_holds(legs[1], EPOCH_MS, OTHER)
    for title, rows in {"Tuesday": NEXT_DAY, "P02": plain_rows(EPOCH_MS + 20_000, OTHER)}.items():
        assert_holds(
            recording := read_one(write_book(path, {"P01": whole, title: [PLAIN_HEADER, *rows]})),
            EPOCH_MS,
            SIGNALS,
        )
        assert f"the sheet {title!r} was left out" in recording.flags[0].message


@pytest.mark.parametrize(
    ("acc", "gyr", "paired"),
    [
        ("P01_acc.csv", "P02_gyro.csv", False),
        ("ann-Accelerometer.csv", "bob-Gyroscope.csv", False),
        ("101_acc.csv", "102_gyr.csv", False),
        ("sub-1.csv", "sub-2.csv", False),
        ("P01/acc.csv", "P02/gyr.csv", False),
        ("P1_acc_raw.csv", "P01_gyro.csv", True),
        ("acc_2024-03-04_12-00-00.csv", "gyro_2024-03-04_12-00-01.csv", True),
    ],
)
def test_files_are_never_paired_across_ids(tmp_path, acc, gyr, paired):
    files = [
        write_metabase(tmp_path / acc, EPOCH_MS, SIGNALS[:3], "g"),
        write_metabase(tmp_path / gyr, EPOCH_MS, SIGNALS[3:], "deg/s"),
    ]
    for given_paths in ([tmp_path], files):
        findings = find_inputs(given_paths)
        assert len(findings.sources) == (1 if paired else 2)
        assert [f"{files[1]} was not paired with {files[0]}" in note for note in findings.notes] == [True] * (
            not paired
        )


def test_every_file_of_a_folder_is_accounted_for(tmp_path):
    write_csv(tmp_path / "P01.csv", EPOCH_MS, SIGNALS)
    write_csv(tmp_path / "P02.dat", EPOCH_MS, SIGNALS)
    write_csv(tmp_path / "P03.txt", np.arange(500), SIGNALS, ["n", *PLAIN_HEADER[1:]])
    write_metabase(tmp_path / "P04_Magnetometer.csv", EPOCH_MS, SIGNALS[3:], "T")
    for name in ("P01_notes.txt", "consent.pdf", ".DS_Store"):
        (tmp_path / name).write_text("Seen on 4 March.")
    done = call("inspect", tmp_path, "--json", status=1)
    shown = json.loads(done.stdout)
    assert [recording["files"] for recording in shown["recordings"]] == [[str(tmp_path / "P01.csv")]]
    left_out = {Path(each["path"]).name: each["harmless"] for each in shown["left_out"]}
    assert left_out == {"P02.dat": False, "P01_notes.txt": True, "consent.pdf": True, ".DS_Store": True}
    assert [Path(error.split()[0]).name for error in shown["errors"]] == ["P03.txt", "P04_Magnetometer.csv"]
    said = call("export", tmp_path, "--out", tmp_path / "out", status=1).stderr
    assert ("P02.dat was not used" in said, "consent" in said) == (True, False)


def test_inspect_shows_how_a_file_would_be_read(tmp_path):
    path = write_csv(
        tmp_path / "a.csv", EPOCH_MS, np.vstack([SIGNALS[:3] * 1000, SIGNALS[3]]), [*PLAIN_HEADER[:4], "mood"]
    )
    ((leg,),) = (
        each["legs"]
        for each in json.loads(call("inspect", path, "--json", "--tz", "Asia/Tokyo").stdout)["recordings"]
    )
    assert (leg["time_zone"], leg["not_used"], leg["other_columns"]) == (
        "Asia/Tokyo",
        ["mood"],
        {"time": ["epoch_ms"]},
    )
    (stream,) = leg["streams"]
    assert (stream["columns"], stream["units"], stream["rate_hz"]) == (["ax", "ay", "az"], ["mg"], 25)
    assert (stream["first_utc"], stream["last_utc"]) == (
        "2024-03-04T12:00:00.000Z",
        "2024-03-04T12:00:19.960Z",
    )
    assert "500 rows at 25 Hz, in mg" in call("inspect", path).stdout
    assert list(tmp_path.iterdir()) == [path]


def test_a_manifests_columns_are_used_or_named(tmp_path):
    for name in "ab":
        write_csv(tmp_path / f"{name}.csv", EPOCH_MS, SIGNALS)
    header = [
        "File name",
        "Patient No.",
        "Side [L/R]",
        "gain_factor",
        "Axes",
        "Worn on",
        "Body site",
        "Time zone",
        "Notes",
    ]
    rows = [
        [f"{name}.csv", "P7", leg, "0.8", '"-x,y"', "Monday", site, "Asia/Tokyo", "ok"]
        for name, leg, site in (("a", "L", "shin"), ("b", "R", "hip"))
    ]
    with pytest.warns(UserWarning, match=r"columns not used: 'Worn on'\."):
        legs = upright.read(write(tmp_path / "list.csv", header, rows))
    assert [(leg.recording_id, leg.leg, leg.gain, leg.axes, leg.site, leg.time_zone) for leg in legs] == [
        ("P7", "left", 0.8, "-x,y", "lower leg", "Asia/Tokyo"),
        ("P7", "right", 0.8, "-x,y", "hip", "Asia/Tokyo"),
    ]


def test_a_manifests_visits_stay_apart(tmp_path):
    rows = [[f"{leg}{visit}.csv", "P7", leg, visit] for visit in "12" for leg in "LR"]
    for row in rows:
        write_csv(tmp_path / row[0], EPOCH_MS + MS_PER_DAY * int(row[3]), SIGNALS)
    findings = find_inputs([write(tmp_path / "list.csv", ["file", "participant", "leg", "visit"], rows)])
    assert [source.recording_id for source in findings.sources] == ["P7-1", "P7-2"]


@pytest.mark.parametrize(
    ("column", "row", "words"),
    [
        ("gain", "P01.csv,#DIV/0!", "line 2, column 'gain': '#DIV/0!'"),
        ("participant", "P01.csv,#N/A", "spreadsheet's error"),
        ("axes", "P01.csv,up", "points up the leg"),
        ("tz", "P01.csv,Mars", "is not a zone"),
        ("leg", "P1.csv,left", "nearest name there is P01.csv"),
    ],
)
def test_a_manifests_wrong_cell_is_named(tmp_path, column, row, words):
    write_csv(tmp_path / "P01.csv", EPOCH_MS, SIGNALS)
    assert words in refusal(write(tmp_path / "list.csv", ["file", column], [[row]]))


@pytest.mark.parametrize(
    ("name", "per_ms", "first", "size"),
    [
        ("time (us)", 1000, 2**32 - 10**7, 2**32),
        ("Timestamp mSecs", 1, 17 * 10**8, 2**40),
        ("t_ns", 10**6, 2 * 10**12, 2**63),
        ("millis", 1, 60_000, 2**16),
    ],
)
def test_a_stated_unit_wins_over_the_size_and_a_counter_may_wrap(tmp_path, name, per_ms, first, size):
    rows = [[str((first + 40 * at * per_ms) % size), *row[1:]] for at, row in enumerate(ROWS)]
    recording = read_one(write(tmp_path / "a.csv", [name, *PLAIN_HEADER[1:]], rows))
    np.testing.assert_allclose(np.diff(stamps_of(recording.accelerometer)), 40, atol=0.01)
    assert codes(recording) == {"no_date"}


@pytest.mark.parametrize(
    ("above", "name", "spell"),
    [
        ("", "time", lambda at, local: f"{local:%Y-%m-%dT%H:%M:%S.%f}+09:00[Asia/Tokyo]"),
        ("", "time", lambda at, local: f"{local:%Y-%m-%d %H:%M:%S.%f} Asia/Tokyo"),
        ("", "time (Asia/Tokyo)", lambda at, local: f"{local:%Y-%m-%d %H:%M:%S.%f}"),
        ("", "time,timezone", lambda at, local: f"{local:%Y-%m-%d %H:%M:%S.%f},Asia/Tokyo"),
        (
            "# Time zone: Asia/Tokyo\n# Dates: dd/mm/yyyy\n",
            "time",
            lambda at, local: f"{local:%d/%m/%Y %H:%M:%S.%f}",
        ),
        (
            "Start time,2024-03-04 21:00:00\nSample rate (Hz),25\nTime zone,Asia/Tokyo\n",
            "sample",
            lambda at, local: str(at + 1),
        ),
        ("# start: 2024-03-04T21:00:00+09:00 [Asia/Tokyo]\n", "time (s)", lambda at, local: f"{at / 25:.2f}"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the time zone is")
def test_a_stated_zone_start_rate_or_date_order_is_used(tmp_path, above, name, spell):
    tokyo = timezone(timedelta(hours=9))
    rows = [[spell(at, to_datetime(EPOCH_MS[at], tokyo)), *row[1:]] for at, row in enumerate(ROWS)]
    recording = read_one(write(tmp_path / "a.csv", [name, *PLAIN_HEADER[1:]], rows, above), zone=None)
    assert_holds(recording, EPOCH_MS, SIGNALS)
    assert (recording.time_zone, recording.flags) == ("Asia/Tokyo", ())


LIKELY_NAMES = (
    "leg side id participant sensor device type time timestamp epoch date visit_time timezone elapsed_s "
    "sample ax x acc_x gyro_z rate gain notes activity temperature unit mood"
)
NAMES = st.sampled_from(LIKELY_NAMES.split()) | st.text("abxyz_ (g)", min_size=1, max_size=6)
CELLS = st.sampled_from(
    [
        lambda at: "left",
        lambda at: ("left", "right")[at % 2],
        lambda at: ("left", "right")[at > 60],
        lambda at: ("accel", "gyro")[at % 2],
        lambda at: "gyro",
        lambda at: str(at),
        lambda at: str(at // 40),
        lambda at: "",
        lambda at: "Asia/Tokyo",
        lambda at: f"{np.sin(at):.3f}",
        lambda at: f"{NOON_MS + MS_PER_HOUR + 50 * at:.0f}",
        lambda at: "2024-03-04 14:00:00",
        lambda at: f"2024-03-04 14:00:{at / 25:06.3f}",
    ]
)


def what_is_read(folder):
    """All that the figures rest on, for the recording P01; and whether the user is told of anything."""
    findings = find_inputs([folder])
    try:
        legs = [leg for source in findings.sources if source.recording_id == "P01" for leg in source.open()]
    except upright.UprightError:
        return None, True
    read = [
        (
            leg.time_zone,
            leg.gain,
            stamps_of(leg.accelerometer or leg.gyroscope).tolist(),
            values_of(leg).tolist(),
        )
        for leg in legs
    ]
    return read, bool(findings.errors or findings.notes or any(leg.flags for leg in legs))


@settings(max_examples=50)
@given(
    name=NAMES,
    cell=CELLS,
    place=st.integers(0, 7),
    added=st.sampled_from(["column", "column", "column", "sheet", "file"]),
    shift_s=st.sampled_from([0, 4, 86_400]),
    suffix=st.sampled_from(["csv", "txt", "dat"]),
)
def test_nothing_added_to_a_good_input_changes_it_unannounced(name, cell, place, added, shift_s, suffix):
    good = [list(PLAIN_HEADER), *ROWS[:100]]
    other = [
        PLAIN_HEADER[: max(place, 4)],
        *(row[: max(place, 4)] for row in plain_rows(EPOCH_MS + 1000 * shift_s, OTHER)[:100]),
    ]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        path = write(Path(folder, "P01.csv"), good[0], good[1:])
        before, told = what_is_read(path.parent)
        assert not told
        if added == "column":
            rows = [[*row[:place], cell(at - 1) if at else name, *row[place:]] for at, row in enumerate(good)]
            write(path, rows[0], rows[1:])
        elif added == "sheet":
            path.unlink()
            write_book(path.with_suffix(".xlsx"), {"Data": good, f"{name}.": other})
        else:
            write(path.with_name(f"P01 {name}.{suffix}"), other[0], other[1:])
        after, told = what_is_read(path.parent)
    assert told or after == before
