import json
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.spatial.transform import Rotation

from support.acom import imu_signals, rigid_bodies, write_mvnx, write_segment_table
from support.in_process import call
from support.processes import read_csv, upright
from support.recordings import NOON_MS, write_plain_table
from upright.acom.signals import Signals


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for seed in range(5):
        write_segment_table(folder / f"s{seed}_sway_1.parquet", rigid_bodies(seed, sway_rad=0.1))
    sound = rigid_bodies(5, sway_rad=0.1)
    write_mvnx(folder / "<b>odd_sway_1.mvnx", replace(sound, com_acc_ms2=3 * sound.com_acc_ms2))
    write_segment_table(folder / "s0_hop_1.parquet", rigid_bodies(6))
    return folder


def test_evaluate_leads_with_the_answer_and_names_the_odd_subject(inputs, tmp_path, open_page):
    done = upright("acom", "evaluate", inputs, "--out", tmp_path)

    assert "sway: wear pelvis + sternum" in done.stdout
    assert "Too few subjects in hop" in done.stderr
    families = {row["family"] for row in read_csv(tmp_path / "scores.csv")}
    assert families == {"mass", "one", "all", "gyro", "gyro-exact", "lagged", "pooled", "pooled-lagged"}
    page = open_page(tmp_path / "report.html")
    assert "pelvis + sternum" in page.inner_text("#answer")
    assert "<b>odd stand apart" in page.inner_text("#notes")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 6
    drawn = sorted(path.suffix for path in (tmp_path / "figures" / "sway").iterdir())
    assert drawn == [".png"] * 6 + [".svg"] * 6


def test_fit_then_predict_from_segments_and_from_imus(inputs, tmp_path):
    model, motion = tmp_path / "model.json", rigid_bodies(9, seconds=20, rate_hz=50, sway_rad=0.1)
    fit = ("acom", "fit", *inputs.glob("s*"), "--activity", "Sway", "--out", model)
    assert "lacks the segment head" in upright(*fit, "--segments", "pelvis,head", status=1).stderr
    recorded = inputs / "s0_hop_1.parquet"
    assert "is no model" in upright(*fit, "--segments", "pelvis", "--out", recorded, status=2).stderr
    upright(*fit, "--segments", "pelvis,sternum", "--family", "gyro-exact")
    assert json.loads(model.read_text())["training"]["subjects"] == ["s0", "s1", "s2", "s3", "s4"]

    table = write_segment_table(tmp_path / "new.parquet", motion, without="com")
    for name, segment in motion.segments.items():
        write_plain_table(
            tmp_path / f"{name}.parquet",
            NOON_MS + 20 * np.arange(1000),
            imu_signals(segment, Rotation.identity()),
        )
    for given in ([table], [f"pelvis={tmp_path / 'pelvis.parquet'}", tmp_path / "sternum.parquet"]):
        done = call("acom", "predict", model, *given, "--out", tmp_path / "out.parquet")
        assert "unlike" not in done.stderr
        written = pq.read_table(tmp_path / "out.parquet")
        assert written.column_names == ["time_s", "com_acc_x", "com_acc_y", "com_acc_z"]
        errors = np.array(written.columns[1:]) - Signals(motion, ["pelvis"]).target
        assert np.sqrt(np.mean(errors**2)) < 0.1

    violent = {name: replace(own, acc_ms2=5 * own.acc_ms2) for name, own in motion.segments.items()}
    table = write_segment_table(tmp_path / "violent.parquet", replace(motion, segments=violent))
    assert "is unlike what" in call("acom", "predict", model, table, "--out", tmp_path / "out.parquet").stderr
