import pytest

from support.processes import read_csv, running, upright, wait_for
from support.recordings import stamps_ms, write_plain_table


def expected_uptime_pct(test_data):
    rows = read_csv(test_data / "golden" / "expected.csv")
    return next(float(row["uptime_pct"]) for row in rows if row["recording_id"] == "mixed-activities")


def test_three_patients_come_out_in_their_own_bands(tmp_path, open_page):
    done = upright("demo", "--out", tmp_path)

    rows = {row["participant"]: row for row in read_csv(tmp_path / "results" / "daily.csv")}
    assert {(row["valid"], round(float(row["hours_recorded"]), 2)) for row in rows.values()} == {("true", 24)}
    severe, moderate, healthy = (
        float(rows[name]["uptime_pct"]) for name in ("severe", "moderate", "healthy")
    )
    assert severe < 20 < moderate < 30 < healthy
    assert f"{healthy:.1f}%" in done.stdout
    assert str(tmp_path / "results" / "index.html") in done.stdout
    page = open_page(tmp_path / "results" / "index.html")
    page.click("text=Study report")
    assert "moderate" in page.inner_text("main")


def test_a_real_recording_is_replayed_over_an_earlier_demo(test_data, tmp_path):
    (tmp_path / ".upright-demo").touch()
    (tmp_path / "results" / "earlier").mkdir(parents=True)
    upright("demo", "--out", tmp_path, "--replay", test_data / "golden" / "mixed-activities.parquet")

    (row,) = read_csv(tmp_path / "results" / "daily.csv")
    assert row["valid"] == "false"
    assert float(row["uptime_pct"]) == pytest.approx(expected_uptime_pct(test_data), abs=0.5)
    assert not (tmp_path / "results" / "earlier").exists()


def test_results_that_are_not_the_demos_are_left_alone(tmp_path):
    (tmp_path / "results").mkdir()
    table = write_plain_table(tmp_path / "results" / "mine.parquet", stamps_ms(5))
    assert "in use" in upright("demo", "--out", tmp_path, status=2).stderr
    assert table.exists()


def test_a_bad_replay_is_named(tmp_path):
    (tmp_path / "empty.csv").touch()
    done = upright("demo", "--out", tmp_path / "demo", "--replay", tmp_path / "empty.csv", status=1)
    assert "empty.csv is empty" in done.stderr


def test_a_real_recording_goes_through_the_s3_server(test_data, tmp_path, s3_bucket):
    dev, results, settings = tmp_path / "dev", tmp_path / "results", tmp_path / "config.toml"
    dev.mkdir()
    settings.write_text("[station]\ntrust_clock = true\nwait_scale = 0.05\n[worker]\npoll_interval_s = 0.5\n")
    shared = ("--config", settings, "--store", s3_bucket.url)
    with (
        running("simulate", "--dev", dev, "--replay", test_data / "golden" / "mixed-activities.parquet"),
        running("station", "run", "--dev", dev, *shared),
        running("worker", "run", "--out", results, *shared),
    ):
        (row,) = wait_for(lambda: (results / "daily.csv").exists() and read_csv(results / "daily.csv"), 300)

    assert float(row["uptime_pct"]) == pytest.approx(expected_uptime_pct(test_data), abs=0.5)
    assert f"{row['recording_id']}.zip" in upright("object", "ls", *shared).stdout
