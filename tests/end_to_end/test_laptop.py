"""A researcher's commands without the calls that Windows lacks, and from a read-only install."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.exports import samples, write_csv
from support.processes import read_csv
from support.recordings import make_archive
from upright.base import system
from upright_worker.runner import open_runner

TESTS = Path(__file__).parents[1]
SESSION = """
import numpy as np
from support.in_process import call
from upright.readers import spill
import upright

assert not hasattr(__import__("os"), "pwrite")
call("config", "init")
call("config", "check")
call("analyze", "in", "--tz", "UTC", "--out", "results", "--jobs", 1)
call("analyze", "in/P1.csv", "--tz", "UTC", "--out", "results")
call("inspect", "in")
call("export", "in", "--out", "exported", "--format", "parquet")
call("features", "in/P1.csv", "--tz", "UTC", "--out", "features", "--set", "minimal", "--jobs", 1)
call("study", "days.csv", "--out", "study")
call("object", "upload", "S1.zip", "--store", "store")
assert "S1.zip" in call("object", "list", "--store", "store").stdout
for command in ("worker", "station", "demo"):
    assert "needs Linux" in call(command, status=2).stderr
held = upright.read("in/P1.csv")[0].gyroscope.values(3, 400)
spill.MEMORY_BYTES = 0
np.testing.assert_array_equal(upright.read("in/P1.csv")[0].gyroscope.values(3, 400), held)
"""
READ_ONLY = """
import pathlib, sys
from numba.core import caching
from upright.base import system
system._DISK_TEMP = sys.argv[1]
may_write = caching._CacheLocator.ensure_cache_path
def ensure(self):
    if not self.get_cache_path().startswith(sys.argv[2]):
        raise PermissionError
    may_write(self)
caching._CacheLocator.ensure_cache_path = ensure
import kernels
assert kernels.double(2) == 4
"""


def test_the_researchers_commands_need_no_posix_call(tmp_path):
    for number in (1, 2):
        write_csv(tmp_path / "in" / f"P{number}.csv", *samples(seconds=30, upright_share=number / 2))
    make_archive(tmp_path, "S1")
    days = "".join(
        f"P{person},2024-03-0{day},{20 + person + day}\n" for person in range(3) for day in (1, 2, 3)
    )
    (tmp_path / "days.csv").write_text("participant,date,uptime_pct\n" + days)
    module_path = os.pathsep.join(map(str, (TESTS / "support" / "like_windows", TESTS, TESTS.parent)))
    environment = os.environ | {"PYTHONPATH": module_path}
    subprocess.run([sys.executable, "-c", SESSION], cwd=tmp_path, env=environment, check=True)
    assert [round(float(row["uptime_pct"]), -1) for row in read_csv(tmp_path / "results" / "daily.csv")] == [
        50,
        100,
    ]


def test_kernels_compile_where_neither_the_install_nor_the_home_can_be_written(tmp_path):
    (tmp_path / "kernels.py").write_text(
        "from upright.base.compiling import cached_kernel\n@cached_kernel()\ndef double(x):\n    return 2 "
        "* x\n"
    )
    (temp := tmp_path / "temp").mkdir()
    for writable, cached in (("nowhere", False), (temp, True)):
        subprocess.run([sys.executable, "-c", READ_ONLY, temp, writable], cwd=tmp_path, check=True)
        assert any(temp.rglob("*.nbi")) == cached


def test_a_kernel_that_is_cached_loads_without_the_compiler(tmp_path):
    (tmp_path / "kernels.py").write_text(
        "import sys\nfrom upright.base.compiling import cached_kernel\n"
        "@cached_kernel()\ndef double(x):\n    return 2 * x\n"
        "print(double(2), 'numba.np.linalg' in sys.modules)\n"
    )
    runs = [subprocess.check_output([sys.executable, "kernels.py"], cwd=tmp_path, text=True) for _ in "12"]
    assert [run.split() for run in runs] == [["4", "True"], ["4", "False"]]


@pytest.mark.parametrize("chosen", [None, "", "/no/such/folder"])
def test_a_jobs_temporary_files_are_not_kept_in_memory(tmp_path, monkeypatch, chosen):
    monkeypatch.delenv("TMPDIR", raising=False)
    if chosen is not None:
        monkeypatch.setenv("TMPDIR", chosen)
    monkeypatch.setattr(system, "_DISK_TEMP", str(tmp_path))
    with open_runner(1) as runner:
        (outcome,) = runner.run(os.getenv, ["TMPDIR"])
    assert Path(outcome.result()).parent == tmp_path
