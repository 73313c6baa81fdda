"""Host CPU time for each log entry: our readout, fsync included, against the vendor's SDK.

Both read the same recording from `upright simulate`, whose own time is not counted.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.harness import Scorecard
from upright.archive.metadata import Metadata
from upright_edge.sensor.board import open_board
from upright_edge.spool import Spool

MAC = "F0:E1:D2:C3:B4:A5"


@contextmanager
def emulator(folder: Path, hours: float) -> Iterator[Path]:
    options = ["--dev", str(folder), "--name", "port", "--mac", MAC, "--days", str(hours / 24)]
    command = [sys.executable, "-m", "upright", "simulate", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()  # It speaks once the port is there.
            yield folder / "port"
        finally:
            process.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8, help="the length of the recording")
    parser.add_argument("--folder", type=Path, default=Path(), help="a folder on the disk to measure")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory(dir=options.folder, prefix=".readout-") as name:
        folder = Path(name).absolute()
        with emulator(folder, options.hours) as port, open_board(port, locks=folder) as board:
            start_s = time.process_time()
            download = Spool(folder / "spool").download(board)
            readout_s = time.process_time() - start_s
        entries = download.entries
        download.archive(Metadata(recording_id="benchmark"), folder / "benchmark.zip")
        whole_s = time.process_time() - start_s
        with emulator(folder, options.hours) as port:
            command = [sys.executable, "-m", "benchmarks.vendor_sdk", "download", str(port), MAC]
            sdk_s = float(subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=3600).stdout)

    card = Scorecard()
    card.figure("Entries", entries)
    card.figure("Vendor SDK: read and decode, storing nothing", sdk_s / entries * 1e6, "µs")
    card.figure("Upright: read, write and fsync", readout_s / entries * 1e6, "µs")
    card.figure("Upright: the same, decode, and write the verified archive", whole_s / entries * 1e6, "µs")
    card.at_most("Readout with fsync, against the SDK", readout_s / sdk_s, 0.25)
    card.at_most("All the way to the archive, against the SDK", whole_s / sdk_s, 0.25)
    card.finish()


if __name__ == "__main__":
    main()
