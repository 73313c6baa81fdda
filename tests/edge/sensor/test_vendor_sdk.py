"""The vendor's SDK and our code, each against the other's work."""

import json
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
import pytest

from support.sensors import bench, known_wear, stream_of

pytestmark = pytest.mark.skipif(not any(distributions(name="metawear")), reason="metawear is not installed")


def run_sdk(job, sensor, *arguments):
    command = [sys.executable, "-m", "benchmarks.vendor_sdk", job, sensor.port, sensor.mac, *arguments]
    subprocess.run(command, check=True, timeout=120, cwd=Path(__file__).parents[3])


def test_the_sdk_downloads_the_samples_that_we_do(tmp_path):
    wear = known_wear(3000)
    with bench(tmp_path, wear) as rig:
        run_sdk("download", rig.sensor, tmp_path / "sdk.json")
        assert rig.sensor.entries == 0
    with bench(tmp_path, wear) as rig:
        archived = rig.assert_whole(ours=False)
    theirs = json.loads((tmp_path / "sdk.json").read_text())
    for name, sensor in (("acceleration", "Accelerometer"), ("angular-velocity", "Gyroscope")):
        epoch_ms, counts = stream_of(archived.path, sensor)
        their_ms, *values = np.transpose(theirs[name])
        np.testing.assert_allclose(
            values, counts / archived.metadata.setting_of(sensor).counts_per_unit, atol=1e-4
        )
        np.testing.assert_allclose(their_ms - their_ms[0], epoch_ms - epoch_ms[0], atol=2)
        assert their_ms[0] == pytest.approx(epoch_ms[0], abs=1000)


def test_we_download_a_sensor_that_the_sdk_armed(tmp_path):
    with bench(tmp_path) as rig:
        run_sdk("arm", rig.sensor)
        rig.sensor.pass_time(60)
        download = rig.download()
        entries = download.entries
        archived = rig.archive()
    metadata = archived.metadata
    assert (metadata.accelerometer.counts_per_unit, metadata.gyroscope.counts_per_unit) == (8192, 65.6)
    assert 2 * sum(archived.samples.values()) == entries >= 6000
    np.testing.assert_allclose(
        stream_of(archived.path, "Accelerometer")[1].mean(axis=1), [0, 0, 8192], atol=5
    )
    np.testing.assert_allclose(stream_of(archived.path, "Gyroscope")[1].mean(axis=1), 0, atol=5)
