"""Download and analyse a recording on an emulated aarch64, and compare the results with x86-64's."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from rehearsal import debian, image
from rehearsal.cache import cached
from rehearsal.host import CHECKOUT, RehearsalError, check_host, expect, run, say
from tests.support.sensors import stream_of
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE
from upright.base.times import MS_PER_DAY
from upright_edge.emulator import EmulatedSensor
from upright_edge.emulator.wear import worn

_EMULATOR = "qemu-aarch64-static"
_DEBIAN = "12"
_WEAR_DAYS = 1 / 24
_RECORDING_ID = "END012-BHC0345-1-D007"
# Each machine fuses multiplications with additions in its own places, which changes the last digit.
_TOLERANCE = 1e-9
_FLOAT32_TOLERANCES = {"tilt_deg": 1e-3}  # Near 0°, a last digit of its cosine is worth about this much.
_READERS = {".csv": pd.read_csv, ".parquet": pd.read_parquet}


def arm_python() -> tuple[list[str | Path], Path]:
    """Return the command that starts Debian's aarch64 Python, and the folder of its pinned libraries."""
    options = ["--variant=extract", "--architectures=arm64", "--include=python3,libstdc++6,libgomp1,tzdata"]
    root = cached("system-arm", options, lambda root: debian.bootstrap(_DEBIAN, root, *options))

    def install(folder: Path) -> None:
        image.pip_for(
            debian.PYTHONS[_DEBIAN], "aarch64", "install", f"--target={folder}", *image.dependencies()
        )

    libraries = cached("libraries-arm", [image.VERSIONS, *image.dependencies()], install)
    return [_EMULATOR, "-cpu", "cortex-a72", "-L", root, root / "usr/bin/python3"], libraries  # A Pi 4's.


def rehearse(folder: Path) -> None:
    python, libraries = arm_python()
    run(sys.executable, "-m", "pip", "install", "--no-deps", f"--target={folder / 'program'}", CHECKOUT)
    machines = {"aarch64": (python, [folder / "program", libraries]), "x86_64": ([sys.executable], [])}

    def call(machine: str, *arguments: str | Path) -> str:
        command, paths = machines[machine]
        home = folder / machine
        environment = {"PATH": os.defpath, "HOME": str(home), "OPENBLAS_NUM_THREADS": "1", "LANG": "C.UTF-8"}
        environment["PYTHONPATH"] = os.pathsep.join(map(str, paths))
        return run(*command, "-P", *arguments, env=environment)

    yesterday_ms = (time.time() * 1000 // MS_PER_DAY - 1) * MS_PER_DAY
    wear = worn(_WEAR_DAYS, "healthy", start_ms=yesterday_ms + 10 / 24 * MS_PER_DAY)
    archives = {machine: folder / machine / f"{_RECORDING_ID}.zip" for machine in machines}
    for machine in machines:
        found = call(machine, "-c", "import platform; print(platform.machine())").strip()
        expect(found == machine, f"The Python for {machine} runs on {found}.")
        say(f"{machine}: downloading {wear.samples:,} samples")
        with EmulatedSensor(folder / "dev", wear) as sensor:
            download = ["metawear", "download", "--port", sensor.port, "--id", _RECORDING_ID]
            call(machine, "-m", "upright", *download, "--out", folder / machine)
        say(f"{machine}: analysing")  # Both take ARM's archive: each download reads the clock for itself.
        results = ["--out", folder / machine / "results", "--tz", "UTC", "--per-sample"]
        call(machine, "-m", "upright", "analyze", archives["aarch64"], *results)

    for stream in (ACCELEROMETER, GYROSCOPE):
        (arm_ms, arm), (x86_ms, x86) = (stream_of(archive, stream) for archive in archives.values())
        expect(arm.shape == (3, wear.samples), f"ARM's {stream} has {arm.shape[1]:,} samples.")
        expect(np.array_equal(arm, x86), f"The two downloads of the {stream} differ.")
        expect(np.allclose(arm_ms, x86_ms, rtol=0, atol=500), f"The two downloads date the {stream} apart.")
    _compare_results(*(folder / machine / "results" for machine in machines))


def _compare_results(arm: Path, x86: Path) -> None:
    expect(pd.read_csv(arm / "daily.csv")["steps"].sum() > 0, "The recording has no steps to compare.")
    for table in sorted(path.relative_to(x86) for path in x86.rglob("*") if path.suffix in _READERS):
        if (arm / table).read_bytes() == (x86 / table).read_bytes():
            say(f"  {table.name}: the same bytes")
            continue
        both = [_READERS[table.suffix](folder / table) for folder in (arm, x86)]
        coarse = [name for name in _FLOAT32_TOLERANCES if name in both[1]]
        try:
            for name in coarse:
                arm_values, x86_values = (each.pop(name) for each in both)
                pd.testing.assert_series_equal(arm_values, x86_values, rtol=0, atol=_FLOAT32_TOLERANCES[name])
                say(f"  {table.name}: {name} differs by at most {(arm_values - x86_values).abs().max():.1g}")
            pd.testing.assert_frame_equal(*both, check_exact=False, rtol=_TOLERANCE, atol=_TOLERANCE)
        except AssertionError as error:
            raise RehearsalError(f"{table.name} differs: {error}") from None
        say(f"  {table.name}: equal to within {_TOLERANCE:g}")


def main() -> int:
    try:
        check_host(_EMULATOR)
        with tempfile.TemporaryDirectory() as folder:
            rehearse(Path(folder))
    except RehearsalError as error:
        say(f"aarch64: FAILED. {error}")
        return 1
    say("aarch64: passed.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
