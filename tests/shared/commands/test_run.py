"""`mp run`, and MetaProcessor's library functions."""

import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

from support.exports import read_one, samples, stamps_of, values_of, write_metaprocessor_zip
from support.processes import read_csv, upright
from support.recordings import MS_PER_TICK, NOON_MS, make_archive, metadata, raw_block
from upright import UprightError, compat
from upright.archive.writer import write_archive
from upright.compat import batch
from upright.published.reference import reference_angle_deg

ID = "END001-BHC0001-1-D001"
COLUMNS = ["epoc (ms)", *(f"{axis}-axis ({unit})" for unit in ("g", "deg/s") for axis in "xyz")]


@pytest.fixture
def data(tmp_path, own_home):
    """The data folder of a site that has only MetaProcessor's settings."""
    settings = own_home / "config" / "metaprocessor" / "config.toml"
    settings.parent.mkdir(parents=True)
    settings.write_text(
        f"[general]\nutc-offset = -7.0\ngd-location = '{tmp_path}/data'\ngp-regex = '*'\n"
        "sg-regex = '(END|AEO)[0-9]{3}'\nsp-regex = 'BHC[0-9]{4}-[0-9]'\nsd-regex = 'D[0-9]{3}'\n"
    )
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


def test_the_verbs_write_metaprocessors_files(data, tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    epoch_ms, signals = samples(seconds=150, upright_share=0.2)
    write_metaprocessor_zip(data / f"{ID}.zip", epoch_ms, signals)
    write_metaprocessor_zip(data / "not-an-id.zip", epoch_ms, signals)
    (data / "AEO001-BHC0002-1-D002.zip").write_text("Broken")
    done = upright("run", "preprocess", status=1)
    assert "UTC midnight" in done.stderr
    assert "AEO001-BHC0002-1-D002.zip is cut short" in done.stderr
    assert not (data / "not-an-id").exists()
    table = pd.read_feather(data / ID / f"{ID}-Preprocessed.feather")
    pd.testing.assert_frame_equal(table, pd.read_csv(data / ID / f"{ID}-Preprocessed.csv"))
    assert list(table) == COLUMNS
    np.testing.assert_array_equal(table.to_numpy().T[1:], signals[:, :3001])
    assert [len(read_csv(data / ID / "Days" / f"{ID}-{day}.csv")) for day in (1, 2)] == [1500, 1501]

    for verb in ("uptime", "steps", "report"):
        upright("run", verb, "--key", f"{ID}.zip", cwd=tmp_path)
    results = pd.read_csv(data / ID / f"{ID}-Results.csv")
    assert list(results) == ["uptime (%)", "steps (count)"]
    assert list(results["uptime (%)"]) == pytest.approx([0.5, 0], abs=0.02)
    (report,) = read_csv(*tmp_path.glob("mp-report-????-??-??-??-??-??-steps_count_.csv"))
    assert report == {"id": ID, "day_1": "0", "day_2": "0"} | {f"day_{day}": "" for day in range(3, 25)}
    assert len(list(tmp_path.glob("mp-report-*-uptime_.csv"))) == 1


def test_what_run_wrote_is_no_second_recording(tmp_path):
    archive = write_metaprocessor_zip(tmp_path / f"{ID}.zip", *samples())
    batch.steps(archive, "UTC")
    assert read_one(tmp_path).inputs[0].name == archive.name
    archive.unlink()
    assert read_one(tmp_path).recording_id == ID


def test_the_verbs_take_our_own_archives_too(tmp_path):
    archive = make_archive(tmp_path, ID, seconds=120, wear_end_ms=NOON_MS + 60_000)
    batch.uptime(archive, None)
    assert batch.read_results(archive) == {"uptime (%)": [pytest.approx(0.5, abs=0.02)]}


def test_a_stations_archive_can_be_read_by_metaprocessors_rule(tmp_path):
    epoch_ms, signals = samples()
    ticks = ((epoch_ms - NOON_MS) / MS_PER_TICK).round().astype(int)
    blocks = [[raw_block(ticks, counts.round())] for counts in (signals[:3] * 4096, signals[3:] * 32.8)]
    write_archive(tmp_path / "a.zip", metadata(ID, time_zone="UTC-07:00"), *blocks, metaprocessor_csv=True)
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        archive.extractall(tmp_path / "unpacked")
    ours, theirs = read_one(tmp_path / "a.zip"), read_one(tmp_path / "unpacked", zone="UTC-07:00")
    np.testing.assert_allclose(values_of(theirs), values_of(ours), rtol=0, atol=1e-6)
    np.testing.assert_allclose(stamps_of(theirs.gyroscope), stamps_of(ours.gyroscope), rtol=0, atol=1)


def test_the_clinics_results_reproduce(test_data, tmp_path):
    legacy = test_data / "golden" / "legacy"
    archive = tmp_path / f"{ID}.zip"
    shutil.copy(legacy / archive.name, archive)
    for verb in (batch.preprocess, batch.uptime, batch.steps):
        verb(archive, "UTC-07:00")
    ours, theirs = (pd.read_csv(folder / f"{ID}-Results.csv") for folder in (tmp_path / ID, legacy))
    assert list(ours) == list(theirs)
    assert ((ours - theirs).abs().max() <= [0.001, 1]).all()
    assert len(ours) == len(theirs)


def test_the_library_functions_give_metaprocessors_figures(test_data):
    for row in read_csv(test_data / "golden" / "expected.csv"):
        table = pd.read_parquet(test_data / "golden" / f"{row['recording_id']}.parquet").iloc[:, :7]
        table.columns = COLUMNS
        assert 100 * compat.uptime(table) == pytest.approx(float(row["uptime_pct"]), abs=0.01)
        assert compat.steps(table) == int(row["steps_legacy_x"])


def test_gain_scales_the_channels():
    _, signals = samples(upright_share=1)
    signals[3] += 12 * np.sin(np.arange(500) / 40)
    table = pd.DataFrame(signals.T, columns=COLUMNS[1:])
    angle_deg = reference_angle_deg(3 * signals[:3], 3 * signals[3:], 30)
    assert compat.uptime(table, 3, 30, 10) == np.mean(angle_deg < 10) < compat.uptime(table, 1, 30, 10)
    with pytest.raises(UprightError, match="no column"):
        compat.steps(table.iloc[:, 1:])
