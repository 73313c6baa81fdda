import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import upright as library
from support.features import MIDNIGHT_MS, plain_table
from support.jobs import dask_cluster
from support.processes import read_csv, running, upright, wait_for
from upright.errors import InputError
from upright.readers import find_sources
from upright_worker.features import combine_features, jobs, write_features
from upright_worker.features.parts import Checkpoint

FIXTURES = Path(__file__).parents[2] / "fixtures" / "features"
UTC = library.AnalysisSettings(time_zone="UTC")


@pytest.fixture
def inputs(tmp_path):
    folder = tmp_path / "inputs"
    folder.mkdir()
    plain_table(2000, MIDNIGHT_MS - 40_000).to_parquet(folder / "first.parquet")
    plain_table(600, seed=1).to_csv(folder / "=second.csv", index=False)
    return folder


def features(*arguments, **options):
    return upright("features", "--jobs", 1, *arguments, **options)


def daily(out):
    return pd.read_parquet(out / "features.parquet")


def parts(out):
    return {path: path.stat().st_mtime_ns for path in out.glob(".parts/*/*.npz")}


def test_the_command_writes_the_librarys_tables(inputs, tmp_path):
    done = features(inputs, "--out", tmp_path / "out", "--window", "10s")
    assert "18 of 18 channel-days to compute. Estimated time: about" in done.stderr
    for name, per_window in (("features", False), ("windows", True)):
        expected = library.extract_features(inputs, window="10s", per_window=per_window, settings=UTC)
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out" / f"{name}.parquet"), expected)
    rows = read_csv(tmp_path / "out" / "features.csv")
    assert [(row["recording_id"], row["day"], row["valid"]) for row in rows] == [
        ("'=second", "1", "false"),
        ("first", "1", "false"),
        ("first", "2", "false"),
    ]
    assert [float(row["gz__variance"]) for row in rows] == list(daily(tmp_path / "out").gz__variance)

    features(inputs, "--out", tmp_path / "out")
    assert not (tmp_path / "out" / "windows.parquet").exists()


def test_a_killed_run_resumes_without_redoing_anything(tmp_path):
    walk, out = tmp_path / "walk.parquet", tmp_path / "out"
    plain_table(15_000).to_parquet(walk)
    arguments = (walk, "--out", out, "--set", "comprehensive", "--window", "10s")
    with running("features", "--jobs", 1, *arguments, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: parts(out))
        process.kill()
    before = parts(out)
    done = features(*arguments)
    assert f"{6 - len(before)} of 6 channel-days to compute" in done.stderr
    assert "only on windows" in done.stderr
    assert before.items() <= parts(out).items()
    expected = library.extract_features(walk, "comprehensive", channels="ax,gz", window="10s", settings=UTC)
    pd.testing.assert_frame_equal(daily(out)[list(expected)], expected)


def test_only_changed_inputs_and_damaged_parts_are_computed_again(inputs, tmp_path):
    out = tmp_path / "out"
    features(inputs, "--out", out)
    damaged = next(out.glob(".parts/first/*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:300])
    changed = plain_table(600, seed=2)
    changed.to_csv(inputs / "=second.csv", index=False)
    assert "7 of 18 channel-days to compute; 11 are finished" in features(inputs, "--out", out).stderr
    assert daily(out).ax__mean[0] == pytest.approx(changed.ax.mean())
    assert daily(out).filter(like="__").notna().all(axis=None)


def test_a_file_that_changes_during_the_run_is_refused(inputs):
    ((source,), _) = find_sources([inputs / "first.parquet"])
    survey = jobs.list_days(jobs.Input(source, UTC))
    plain_table(2000, MIDNIGHT_MS - 40_000, seed=3).to_parquet(inputs / "first.parquet")
    with pytest.raises(InputError, match="changed during the run"):
        jobs.compute(jobs.FeatureJob(jobs.Input(source, UTC), survey.fingerprint, survey.days[0], {}))


def test_a_bad_input_stops_no_other_and_replaces_no_table(inputs, tmp_path):
    out, bad = tmp_path / "out", tmp_path / "bad.parquet"
    bad.write_bytes(b"PAR1 and no more")
    assert "bad.parquet" in features(bad, inputs, "--out", out, status=1).stderr
    features(bad, "--out", out, status=1)
    assert len(daily(out)) == 3


def test_two_legs_have_a_row_each(tmp_path):
    legs = {"left": plain_table(900, MIDNIGHT_MS - 12_000), "right": plain_table(500, MIDNIGHT_MS, seed=1)}
    for leg, table in legs.items():
        table.to_parquet(tmp_path / f"{leg}.parquet")
    manifest = tmp_path / "manifest.csv"
    manifest.write_text(
        "file,recording_id,participant,leg\nleft.parquet,pair,P1,left\nright.parquet,pair,P1,right\n"
    )
    features("--manifest", manifest, "--out", tmp_path / "out", "--feature", "ax__length")
    assert daily(tmp_path / "out")[["participant", "day", "leg", "ax__length"]].to_numpy().tolist() == [
        ["P1", 1, "left", 300],
        ["P1", 2, "left", 600],
        ["P1", 2, "right", 500],
    ]


def test_only_the_minimal_set_runs_without_tsfresh(inputs, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['tsfresh'] = None\n")
    without = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    features(inputs, "--out", tmp_path / "out", "--window", "10s", **without)
    refused = features(inputs, "--out", tmp_path / "out", "--set", "efficient", status=2, **without)
    assert "pip install '.[features]'" in refused.stderr


def test_listing_and_estimating_write_nothing(inputs, tmp_path):
    assert features("--list").stdout.split()[:3] == ["sum_values", "median", "mean"]
    assert "Estimated time" in features(inputs, "--out", tmp_path / "out", "--estimate").stdout
    assert not (tmp_path / "out").exists()
    assert "--out" in features(inputs, status=2).stderr


def test_a_cluster_gives_the_same_table(inputs, tmp_path):
    with dask_cluster(tmp_path / "cluster") as (address, _, _):
        upright("features", inputs, "--out", tmp_path / "out", "--window", "10s", "--scheduler", address)
    expected = library.extract_features(inputs, window="10s", settings=UTC)
    pd.testing.assert_frame_equal(daily(tmp_path / "out"), expected)


def test_the_workers_tables_combine_into_one(inputs, tmp_path):
    sources, _ = find_sources([inputs])
    folders = [tmp_path / "one", tmp_path / "two"]
    for source, folder, window in zip(sources, folders, (None, "10s"), strict=True):
        write_features(source.open("UTC"), UTC, folder, "minimal", window)
    combine_features(folders, tmp_path)
    expected = library.extract_features(inputs, settings=UTC)
    pd.testing.assert_frame_equal(daily(tmp_path)[list(expected)], expected)
    assert list(daily(tmp_path))[6] == "windows"
    assert list(daily(tmp_path).ax__mean__window_mean.isna()) == [True, False, False]

    write_features(sources[0].open("UTC"), UTC, folders[0], "minimal", "5s")
    with pytest.raises(InputError, match="different lengths"):
        combine_features(folders, tmp_path)
    combine_features([], tmp_path)
    assert daily(tmp_path).empty
    assert read_csv(tmp_path / "features.csv") == []


def test_version_1_files_still_open(tmp_path):
    combine_features([FIXTURES], tmp_path)
    assert daily(tmp_path)[["recording_id", "windows", "ax__length"]].to_numpy().tolist() == [
        ["walk", 2, 600]
    ]
    part = Checkpoint(FIXTURES / "part.npz").load()
    assert (part.daily.tolist(), part.windows.tolist()) == ([600, 250, 0, 250], [[250], [250]])


def test_newer_files_are_refused(tmp_path):
    np.savez(tmp_path / "part.npz", format_version=2)
    with pytest.raises(InputError, match="newer Upright"):
        Checkpoint(tmp_path / "part.npz").load()
    table = pq.read_table(shutil.copy(FIXTURES / "features.parquet", tmp_path))
    newer = table.schema.metadata[b"upright"].replace(b'"format_version": 1', b'"format_version": 2')
    pq.write_table(table.replace_schema_metadata({"upright": newer}), tmp_path / "features.parquet")
    with pytest.raises(InputError, match="newer Upright"):
        combine_features([tmp_path], tmp_path / "out")
