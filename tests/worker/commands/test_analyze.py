"""`upright analyze`, and the publishing that it shares with the worker."""

import json
import shutil
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

from support.clinic import configure, files_in, in_process, stamps_in
from support.processes import read_csv, upright
from support.recordings import make_archive, postures, stamps_ms, write_plain_table
from upright.drive import copy_name, folder_name
from upright_worker.publishing.tables import study_table


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def table(path, upright_share=0.25):
    path.parent.mkdir(exist_ok=True)
    return write_plain_table(path, stamps_ms(20), postures(500, upright_share))


def ids(out):
    return [row["recording_id"] for row in read_csv(out / "daily.csv")]


def test_a_batch_runs_in_child_processes_and_bad_inputs_stop_no_other(tmp_path, out):
    inputs = tmp_path / "in"
    table(inputs / "plain.parquet")
    make_archive(inputs, "P1-D1", 20)
    make_archive(inputs, "hollow", 0)
    (inputs / "empty.csv").touch()
    done = upright("analyze", "in", "missing.zip", "--out", "out", "--jobs", 2, status=1, cwd=tmp_path)
    assert ids(out) == ["P1-D1", "plain"]
    assert [name in done.stderr for name in ("empty.csv", "hollow.zip", "missing.zip")] == [True] * 3
    assert {path.name for path in out.iterdir()} == {
        *ids(out),
        "daily.csv",
        "data-dictionary.csv",
        "index.html",
    }
    described = {row["column"] for row in read_csv(out / "data-dictionary.csv") if row["file"] == "daily.csv"}
    assert described == read_csv(out / "daily.csv")[0].keys()


def test_one_archive_needs_no_child_process_and_no_heavy_library(tmp_path, out):
    script = """
import atexit, sys
from upright.commands.root import main
seen = set()
sys.addaudithook(lambda event, details: seen.add(str(details[1])) if event == "subprocess.Popen" else None)
heavy = {"pandas", "matplotlib", "scipy.signal", "scipy.stats", "boto3", "distributed"}
atexit.register(lambda: print([words for words in seen if "upright" in words], heavy & sys.modules.keys()))
main()
"""
    command = [sys.executable, "-c", script, "analyze", make_archive(tmp_path, "P1-D1", 20), "--out", out]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("[] set()\n")


def test_options_win_over_the_settings_and_reach_the_result(tmp_path, out):
    configure(analysis={"critical_angle_deg": 10, "valid_day_hours": 0})
    options = "--tz Asia/Tokyo --days from-start --critical-angle 50 --gain 0.8 --correct-mounting"
    in_process(
        "analyze",
        table(tmp_path / "a.parquet"),
        "--out",
        out,
        *options.split(),
        "--per-sample",
        "--no-report",
    )
    assert json.loads((out / "a/summary.json").read_text())["settings"].items() >= {
        ("time_zone", "Asia/Tokyo"),
        ("days", "from-start"),
        ("critical_angle_deg", 50),
        ("gain", 0.8),
        ("correct_mounting", True),
        ("valid_day_hours", 0),
    }
    assert pq.read_metadata(out / "a/samples.parquet").num_rows == 500
    assert not (out / "a/report.html").exists()
    assert 'href="./a/daily.csv"' in (out / "index.html").read_text()


@pytest.mark.parametrize(
    "option",
    ["--tz=Mars/Olympus", "--days=weekly", "--gain=0", "--gain=nan", "--critical-angle=200", "--jobs=0"],
)
def test_a_wrong_option_is_wrong_usage(tmp_path, out, option):
    in_process("analyze", table(tmp_path / "a.parquet"), "--out", out, option, status=2)
    assert not out.exists()


def test_runs_add_up_and_an_earlier_result_is_kept(tmp_path, out):
    first = table(tmp_path / "x/a.parquet")
    in_process("analyze", first, "--out", out)
    (out / "a/notes.txt").write_text("mine")
    before, stamps = files_in(out / "a"), stamps_in(out)
    in_process("analyze", first, "--out", out)
    assert stamps_in(out) == stamps

    said = in_process(
        "analyze", table(tmp_path / "y/a.parquet", 1), table(tmp_path / "b.parquet"), "--out", out
    )
    (kept,) = (out / "_earlier/a").iterdir()
    assert f"made from other input (a.parquet), is kept in {kept}" in said
    assert files_in(kept) == before
    assert read_csv(out / "daily.csv")[0]["uptime_pct"] == "100.0"
    assert ids(out) == ["a", "b"]


def test_namesakes_in_one_run_never_overwrite_each_other(tmp_path, out):
    in_process("analyze", table(tmp_path / "x/a.parquet"), table(tmp_path / "y/a.parquet", 1), "--out", out)
    assert ids(out) == ["x-a", "y-a"]
    assert "letter case" in in_process("analyze", table(tmp_path / "X-A.parquet"), "--out", out, status=1)


def test_two_legs_in_a_manifest_replace_one_leg_alone(tmp_path, out):
    in_process("analyze", table(tmp_path / "l.parquet"), table(tmp_path / "other.parquet"), "--out", out)
    table(tmp_path / "r.parquet", 1)
    (tmp_path / "legs.csv").write_text("file,recording id,leg\nl.parquet,both,left\nr.parquet,both,right\n")
    legs = (tmp_path / "l.parquet", tmp_path / "r.parquet")
    in_process("analyze", *legs, "--manifest", tmp_path / "legs.csv", "--out", out)
    assert ids(out) == ["both", "other"]


def test_a_leg_that_is_left_out_is_a_failure(tmp_path, out):
    write_plain_table(tmp_path / "left.parquet", stamps_ms(20))
    (tmp_path / "right.parquet").write_bytes(b"spoilt")
    manifest = tmp_path / "manifest.csv"
    manifest.write_text("file,recording_id,leg\nleft.parquet,both,left\nright.parquet,both,right\n")
    said = in_process("analyze", tmp_path / "left.parquet", "--manifest", manifest, "--out", out, status=1)
    assert "both: A file of this recording was left out" in said
    assert (out / "both/daily.csv").exists()


def test_the_users_own_folders_and_files_survive(tmp_path, out):
    out.mkdir()
    mine = table(out / "a/a.parquet").parent
    (out / "daily.csv").write_text("my diary")
    said = in_process("analyze", mine, table(tmp_path / "b.parquet"), "--out", out, status=1)
    assert "left alone" in said
    assert list(files_in(mine)) == ["a.parquet"]
    assert list(files_in(out / "_earlier").values()) == [b"my diary"]
    assert ids(out) == ["b"]


def test_the_study_table_ignores_copies_and_what_excel_saves(tmp_path, out):
    in_process("analyze", table(tmp_path / "a.parquet"), "--out", out)
    rows = read_csv(out / "daily.csv")
    shutil.copytree(out / "a", out / "a - Copy")
    (out / "a/daily.csv").write_text("recording_id;uptime_pct\na;25,3\n")
    in_process("analyze", table(tmp_path / "b.parquet"), "--out", out)
    assert read_csv(out / "daily.csv")[:-1] == rows


def test_a_result_of_a_newer_upright_is_not_replaced(tmp_path, out):
    in_process("analyze", table(tmp_path / "a.parquet"), "--out", out)
    (out / "a/receipt.json").write_text('{"format": "upright-result", "format_version": 2}')
    assert "newer Upright" in in_process("analyze", tmp_path / "a.parquet", "--out", out, status=1)


def test_results_with_other_columns_share_one_table():
    joined = study_table(['id,a\r\nx,"1\n2"\r\n', "id,b,a\r\ny,3,4\r\n"])
    assert joined == 'id,a,b\r\nx,"1\n2",\r\ny,4,3\r\n'


@pytest.mark.parametrize("name", ["..", "../up", "a/b", "_archives", "INDEX.HTML", "CON", "x" * 300])
def test_no_id_or_key_escapes_or_takes_a_reserved_name(tmp_path, name):
    assert (tmp_path / folder_name(name)).resolve().parent == tmp_path
    assert folder_name(name) != name
    copy = (tmp_path / copy_name(f"{name}/{name}.zip")).resolve()
    assert (copy.is_relative_to(tmp_path), copy.suffix) == (True, ".zip")
