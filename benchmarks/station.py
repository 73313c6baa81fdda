"""Three long downloads at once, through `station run` to verified uploads on a real S3 server."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from benchmarks.harness import Scorecard
from tests.support.processes import running
from tests.support.s3 import Bucket, new_bucket, s3_server
from upright.base.paths import station_folder
from upright.readers.formats.archive import read_archive
from upright_edge.station.control import NotRunning, ask
from upright_edge.station.view import Look

PROFILES = ("healthy", "moderate", "severe")
SAMPLES_PER_DAY = 25 * 86_400
PATIENCE_S = 3600


def follow(station: subprocess.Popen) -> int:
    """Wait until all is stored, looking as often as a screen. Returns the most downloads seen at once."""
    at_once, deadline_s = 0, time.monotonic() + PATIENCE_S
    while station.poll() is None and time.monotonic() < deadline_s:
        with suppress(NotRunning):
            view = ask(station_folder(), Look()).view
            at_once = max(at_once, sum(cable.sensor.stage == "downloading" for cable in view.cables))
            if sum(recording.stored for recording in view.recordings) == len(PROFILES):
                return at_once
        time.sleep(0.5)
    sys.exit("The station did not store all three recordings.")


def peak_mb_and_cpu_s(pid: int) -> tuple[float, float]:
    peak_kib = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return peak_kib * 1024 / 1e6, (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def fewest_samples_and_largest_mb(bucket: Bucket, folder: Path) -> tuple[int, float]:
    store, rows = bucket.open(), []
    entries = [entry for entry in store.list() if entry.key.endswith(".zip")]
    for entry in entries:
        store.get_file(entry.key, folder / entry.key)
        recording = read_archive(folder / entry.key)
        rows += [recording.accelerometer.rows, recording.gyroscope.rows]
    return min(rows), max(entry.size for entry in entries) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7, help="the length of each recording")
    parser.add_argument("--csv", action="store_true", help="also write MetaProcessor's CSVs")
    options = parser.parse_args()

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        bucket = new_bucket(stack.enter_context(s3_server()))
        settings, dev = folder / "config.toml", folder / "dev"
        settings.write_text(
            f'[store]\nurl = "{bucket.url}"\n'
            f"[station]\ntrust_clock = true\nmetaprocessor_csv = {str(options.csv).lower()}\n"
        )
        os.environ |= bucket.environment | {"UPRIGHT_CONFIG": str(settings), "STATE_DIRECTORY": str(folder)}
        dev.mkdir()
        sensors = [
            stack.enter_context(
                running(
                    *("simulate", "--dev", dev, "--days", options.days, "--profile", profile),
                    *("--participant", profile),
                    stdout=subprocess.DEVNULL,
                )
            )
            for profile in PROFILES
        ]
        while len(list(dev.glob("usb-*"))) < len(PROFILES):
            if any(sensor.poll() is not None for sensor in sensors):
                sys.exit("An emulator ended early.")
            time.sleep(0.2)

        start_s = time.monotonic()
        with running("station", "run", "--dev", dev) as station:
            at_once = follow(station)
            wall_s = time.monotonic() - start_s
            peak_mb, cpu_s = peak_mb_and_cpu_s(station.pid)
        samples, archive_mb = fewest_samples_and_largest_mb(bucket, folder)

    card = Scorecard()
    card.at_least("downloads at once", at_once, len(PROFILES))
    card.at_least("samples in the shortest stored stream", samples, round(options.days * SAMPLES_PER_DAY))
    card.at_most(f"station's peak memory, three recordings of {options.days:g} days", peak_mb, 250, "MB")
    card.figure("station's CPU time", cpu_s, "s")
    card.figure("plug-in to verified upload, emulators on the same cores", wall_s, "s")
    card.figure("largest archive", archive_mb, "MB")
    card.finish()


if __name__ == "__main__":
    main()
