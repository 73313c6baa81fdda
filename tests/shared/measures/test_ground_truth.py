"""The limits, with the shipped weights. `python -m benchmarks.accuracy` leaves each person out instead."""

import numpy as np
import pyarrow.parquet as pq
import pytest

from benchmarks import rhythm, scoring
from benchmarks.ground_truth import UPSIDE_DOWN, load_set, mirrored, remounted, slowed, turned
from benchmarks.scoring import ON_FOOT, during, score
from support.measures import analyse
from support.processes import upright
from upright.base.arrays import stretches


@pytest.fixture(scope="module")
def scored(test_data):
    names = ("hugadb", "hugadb-saturated", "clemson", "dsads-still", "broad", "neura", "stroke", "parkinson")
    return {name: [score(trial) for trial in load_set(test_data, name)] for name in (*names, "terrain")}


@pytest.mark.parametrize(("name", "limit_deg"), [("broad", 0.8), ("neura", 2.5)])
def test_tilt(scored, name, limit_deg):
    errors = [np.sqrt(np.nanmean((each.tilt_deg - each.truth("tilt_deg")) ** 2)) for each in scored[name]]
    assert np.mean(errors) <= limit_deg


def test_a_sensor_waved_by_hand_shows_no_mounting(scored):
    for each in scored["broad"]:
        assert analyse(each.trial.recording).result.summary["legs"][0]["mounting"] == []


def test_corrected_uptime(scored):
    for activity in ON_FOOT:
        assert during(scored["hugadb"] + scored["hugadb-saturated"], "upright", activity).mean() >= 0.98
    assert during(scored["dsads-still"], "upright", "lying").mean() <= 0.005


@pytest.mark.parametrize("name", ["hugadb", "hugadb-saturated", "clemson"])
def test_steps(scored, name):
    errors_pct = scoring.step_errors_against_truth_pct(scored[name])
    assert errors_pct.mean() <= 2 and errors_pct.max() <= 8


def test_patients_steps_are_counted_and_are_no_stairs(scored):
    patients = [scored["stroke"], scored["parkinson"]]
    errors_pct = np.concatenate([scoring.step_errors_against_truth_pct(each) for each in patients])
    assert errors_pct.mean() <= 1 and errors_pct.max() <= 4
    false_pct = np.concatenate([scoring.false_stairs_pct(each) for each in patients])
    assert false_pct.mean() <= 2 and false_pct.max() <= 10
    assert scoring.strides_found_pct(scored["stroke"] + scored["parkinson"], 0.1, 0.3) >= 85


def test_stairs_are_found_and_no_flight_loses_its_steps(scored):
    assert scoring.stairs_found_pct(scored["terrain"]) >= 75
    for each in scored["terrain"]:
        for start, stop in zip(*stretches(each.truth("activity") == "stairs_up"), strict=True):
            assert stop - start < 100 or 1500 * each.steps[start:stop].mean() > 60


def test_no_steps_in_cycling_or_at_rest(scored):
    assert 1500 * during(scored["hugadb"], "steps", "cycling").mean() <= 2
    assert during(scored["dsads-still"], "steps", "lying", "standing").sum() == 0


def test_steps_in_disguise(scored):
    for each in scored["clemson"] + [each for each in scored["hugadb"][12::6] if each.steps.sum() > 40]:
        steps = each.steps.sum()
        assert score(turned(remounted(each.trial, UPSIDE_DOWN), 73)).steps.sum() == pytest.approx(
            steps, rel=0.01
        )
        assert score(slowed(each.trial)).steps.sum() == pytest.approx(steps, rel=0.05)


def test_activity(scored):
    for results in (scored["hugadb"] + scored["dsads-still"], scored["hugadb-saturated"]):
        assert np.mean(list(scoring.f1_by_activity(results).values())) >= 0.85


def test_a_saturated_gyroscope_is_flagged_and_a_sound_one_is_not(test_data):
    for name, clipped in (("hugadb-saturated", True), ("hugadb", False)):
        trial = load_set(test_data, name, "*walking_01*")[0]
        assert ("gyroscope" in analyse(trial.recording).flags.get("clipping", "")) == clipped


def test_a_sensor_on_a_real_table_is_doubted_and_has_no_fault(test_data):
    for trial in map(mirrored, load_set(test_data, "accelerometer-only/table")):
        assert scoring.found_or_doubtful_pct(trial) >= 80
        assert not {"stuck_values", "clipping"} & set(analyse(trial.recording).flags)


def test_rest_rhythm_and_movement_agree_with_the_peers(test_data):
    results = list(rhythm.comparisons(test_data))
    assert len(results) > 90
    assert [(row, ours) for row, ours, agrees in results if not agrees] == []


def test_the_command_writes_what_the_benchmark_scores(scored, test_data, tmp_path):
    each = scored["clemson"][0]
    source = test_data / "ground-truth" / "clemson" / f"{each.trial.name}.parquet"
    upright("analyze", source, "--out", tmp_path, "--per-sample")
    written = pq.read_table(tmp_path / each.trial.name / "samples.parquet")
    assert written["steps"].to_pylist() == each.steps.tolist()
    assert written["activity"].to_pylist() == each.activity.tolist()
    assert written["tilt_deg"].to_numpy() == pytest.approx(each.tilt_deg, abs=0.05)
