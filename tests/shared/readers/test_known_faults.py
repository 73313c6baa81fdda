"""Small files in the forms that users bring, against their right figures."""

import pytest

import upright
from support.exports import refusal
from support.in_process import call

REFERENCE = (46.6, 75.1, 65)


@pytest.fixture
def folder(test_data):
    return test_data / "faults" / "inputs"


def analyzed(path, zone="UTC"):
    return upright.analyze(path, upright.AnalysisSettings(time_zone=zone))


def figures(result):
    (day,) = result.daily
    return day["uptime_pct"], day["uptime_corrected_pct"], day["steps"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("reference.csv", REFERENCE),
        ("two-legs-one-table.csv", (23.4, 37.6, 32)),
        ("sensor-column.csv", (30.8, 40.0, 23)),
        ("two-sheets.xlsx", REFERENCE),
        ("microsecond-counter.csv", REFERENCE),
        ("zone-in-brackets.csv", REFERENCE),
        ("zone-in-parquet.parquet", REFERENCE),
    ],
)
def test_figures(folder, name, expected):
    assert figures(analyzed(folder / name)) == pytest.approx(expected, abs=0.51)


@pytest.mark.parametrize(
    ("name", "zone", "date"),
    [
        ("zone-in-parquet.parquet", "Pacific/Honolulu", "2024-03-13"),
        ("zone-in-brackets.csv", "Europe/London", "2024-06-14"),
    ],
)
def test_days_are_cut_in_the_files_zone(folder, name, zone, date):
    result = analyzed(folder / name, None)
    assert (result.summary["time_zone"], str(result.daily[0]["date"])) == (zone, date)


def test_actilifes_order_of_dates(folder):
    result = analyzed(folder / "actilife-day-first.csv")
    assert (str(result.daily[0]["date"]), figures(result)[1]) == ("2024-03-05", pytest.approx(75.0, abs=0.2))


def test_a_manifest_with_remarks_in_its_header(folder):
    result = analyzed(folder / "manifest" / "manifest.csv")
    assert (len(result.legs), figures(result)[0]) == (2, pytest.approx(32.1, abs=0.05))


def test_refusals(folder):
    assert "line 2, column 'gain': '#REF!'" in refusal(folder / "manifest-gain-error.csv")
    assert "dropped the date and the hour. Use the original" in refusal(folder / "minutes-and-seconds.csv")


def test_each_recording_of_a_mixed_folder_is_read_or_named(folder, tmp_path):
    done = call("export", folder / "mixed-folder", "--out", tmp_path, status=1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["P01", "P02", "P03"]
    assert "P04.txt has no usable time column" in done.stderr
