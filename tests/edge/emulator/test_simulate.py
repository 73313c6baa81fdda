import subprocess
import time

import numpy as np
import pyarrow.parquet as pq
import pytest

from support.processes import running
from support.sensors import FAST, bench, stream_of
from upright.archive.metadata import Metadata
from upright.errors import InputError
from upright_edge.commands.simulate import app
from upright_edge.emulator.replay import replayed
from upright_edge.sensor.board import open_board
from upright_edge.spool import Spool


def test_the_command_serves_its_truth_until_it_is_ended(tmp_path):
    dev, truth = tmp_path / "dev", tmp_path / "truth.parquet"
    options = ["--days", 0.002, "--truth", truth, "--switch", "page-entries=127", "--fault", "lost-byte@3"]
    with running("simulate", "--dev", dev, *options, stdout=subprocess.PIPE) as process:
        said = process.stdout.readline()
        (port,) = dev.iterdir()
        assert str(port) in said
        with open_board(port, timing=FAST) as board:
            assert board.status().logging
            download = Spool(tmp_path / "spool").download(board)
    assert (process.returncode, list(dev.iterdir())) == (0, [])

    archived = download.archive(Metadata(recording_id="R"), tmp_path / "R.zip")
    table = pq.read_table(truth)
    epoch_ms, counts = stream_of(archived.path, "Accelerometer")
    assert table.num_rows == 4320
    np.testing.assert_allclose(counts[0, :4320] / 4096, table["ax"].to_numpy(), atol=1.3e-4)
    np.testing.assert_allclose(epoch_ms[:4320], table["epoch_ms"].to_numpy(), rtol=0, atol=500)
    assert {"upright", "steps", "activity", "worn", "tilt_deg"} <= set(table.column_names)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--days 0", "use --empty"),
        ("--days nan", "--days must be"),
        ("--empty --days 1", "does not go with --empty"),
        ("--replay x --seed 1", "does not go with --replay"),
        ("--profile marathon", "healthy, moderate, severe"),
        ("--start tuesday", "not a time"),
        ("--start 2999-01-01", "in the future"),
        ("--tz Mars", "not a time zone"),
        ("--mac 12", "not a MAC"),
        ("--name ../port", "port's name"),
        ("--label D007", "needs --participant"),
        ("--switch flux", "page-entries"),
        ("--switch page-entries=many", "page_entries"),
        ("--fault gremlins@3", "lost-byte"),
    ],
)
def test_wrong_usage_is_explained_and_no_port_appears(tmp_path, options, words):
    with pytest.raises(Exception, match=words) as raised:
        app(["--dev", str(tmp_path), *options.split()], standalone_mode=False)
    assert raised.value.exit_status == 2
    assert list(tmp_path.iterdir()) == []


def replay(tmp_path, epoch_ms):
    """A table whose ax tells the time. Returns the archive's times and ax."""
    rows = [f"{ms},{(ms - epoch_ms[0]) / 1e6},1,0,0,0,{number % 7}" for number, ms in enumerate(epoch_ms)]
    (tmp_path / "table.csv").write_text("\n".join(["epoch_ms,ax,ay,az,gx,gy,gz", *rows]))
    with bench(tmp_path, replayed(tmp_path / "table.csv")) as rig:
        rig.download(ours=False)
        dates_ms, counts = stream_of(rig.archive().path, "Accelerometer")
    return dates_ms, counts[0] / 4096


@pytest.mark.parametrize("period_ms", [40, 10, 50])
def test_a_replay_keeps_its_times_and_gaps_at_the_sensors_rate(tmp_path, period_ms):
    start_ms = 1_600_000_000_000
    offsets_ms = np.concatenate([np.arange(0, 20_001, period_ms), np.arange(300_000, 320_001, period_ms)])
    dates_ms, ax = replay(tmp_path, start_ms + offsets_ms)
    wanted_ms = np.concatenate([np.arange(0, 20_001, 40), np.arange(300_000, 320_001, 40)])
    np.testing.assert_allclose(dates_ms, start_ms + wanted_ms, rtol=0, atol=500)
    np.testing.assert_allclose(ax, wanted_ms / 1e6, atol=2e-4)


def test_a_replay_from_the_future_keeps_its_time_of_day(tmp_path):
    start_ms = int(time.time() * 1000) + 30 * 3_600_000
    dates_ms, _ = replay(tmp_path, start_ms + np.arange(500) * 40)
    assert dates_ms[0] == pytest.approx(start_ms - 48 * 3_600_000, abs=500)


@pytest.mark.parametrize("content", ["", "epoch_ms,ax\n1600000000000,1\n"])
def test_a_table_that_cannot_be_replayed_is_named(tmp_path, content):
    (tmp_path / "bad.csv").write_text(content)
    with pytest.raises(InputError, match=r"bad\.csv"):
        replayed(tmp_path / "bad.csv")
