import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from support.acom import MASSES, OFFSETS_M, rigid_bodies, trial_of
from upright import acom
from upright.acom.families import FAMILIES
from upright.acom.regression import score, solve
from upright.acom.screening import screen
from upright.acom.signals import Signals
from upright.acom.steps import cut_into_steps, find_steps
from upright.acom.subjects import SubjectFits, subjects_apart
from upright.errors import InputError, UsageError

MODEL_V1 = Path(__file__).parents[2] / "fixtures" / "acom-model-v1.json"


@pytest.fixture(scope="module")
def trials():
    return [trial_of(f"s{seed}", rigid_bodies(seed)) for seed in range(6)]


@pytest.fixture(scope="module")
def real_trials(test_data):
    return acom.read_trials([test_data / "acom"], steps=False)


@pytest.fixture(scope="module")
def real(real_trials):
    families = ["mass", "one", "all", "gyro", "lagged"]
    return acom.compare(real_trials, families=families, segments=["head", "sternum", "left_upper_leg"])


def by_key(comparison):
    return {(row["activity"], row["family"], row["segments"], row["axis"]): row for row in comparison.rows()}


def test_every_reference_figure_is_reproduced(test_data, real):
    text = (test_data / "acom" / "SOURCES.md").read_text()
    expected = re.findall(
        r"^\| (\w+) \| (\w+) \| (pelvis.*?) \| (.+?) \| (.+?) \| (.+?) \|$", text, re.MULTILINE
    )
    rows = by_key(real)
    assert len(expected) == 25
    for activity, family, segments, *cells in expected:
        for name, cell in zip(("r2", "r2_sse", "rmse"), cells, strict=True):
            ours = [rows[activity, family, segments.replace(" ", ""), axis][name] for axis in "xyz"]
            assert ours == pytest.approx([float(value) for value in cell.split("/")], abs=0.002)


def test_the_reference_coefficients_are_reproduced(real_trials):
    model = acom.fit(real_trials, "walk", ["sternum"], "one")
    assert list(model.coefficients["x"].values()) == pytest.approx([0.014, 0.367, 0.312], abs=0.001)
    assert list(model.coefficients["z"].values()) == pytest.approx([0.002, 0.574, 0.315], abs=0.001)


def test_lags_raise_forward_r2_in_walking(real):
    assert by_key(real)["walk", "lagged", "pelvis+sternum", "x"]["r2"] >= 0.74


def test_exact_features_recover_the_masses_and_offsets(trials):
    model = acom.fit(trials, "sway", ["sternum"], "gyro-exact")
    for axis, coefficients in model.coefficients.items():
        for segment, mass in MASSES.items():
            assert coefficients[f"{segment}.acc_{axis}"] == pytest.approx(mass, abs=1e-5)
            offsets = [coefficients[f"{segment}.offset_{part}"] for part in "xyz"]
            assert offsets == pytest.approx(mass * OFFSETS_M[segment], abs=1e-5)
    assert model.cross_validation["overall"]["rmse"] < 1e-4
    assert acom.fit(trials, "sway", ["sternum"], "all").cross_validation["overall"]["rmse"] > 0.1


@pytest.mark.parametrize("family", ["mass", "one", "all", "gyro", "gyro-exact", "lagged"])
def test_turning_about_the_vertical_changes_no_prediction(trials, family):
    model = acom.fit(trials, "sway", ["sternum"], family)
    turned = acom.predict(model, rigid_bodies(9, turned_rad=2.9))
    np.testing.assert_allclose(turned, acom.predict(model, rigid_bodies(9)), atol=1e-5)


def test_a_lagged_model_means_the_same_at_any_rate(trials):
    model = acom.fit(trials, "sway", ["sternum"], "lagged")
    fast = acom.predict(model, rigid_bodies(9, rate_hz=240))[:, ::4]
    np.testing.assert_allclose(fast[:, 30:-30], acom.predict(model, rigid_bodies(9))[:, 30:-30], atol=0.01)


@pytest.mark.parametrize("family", ["all", "pooled"])
def test_a_subject_never_trains_the_model_that_scores_them(trials, family):
    def weights(scale):
        scaled = replace(trials[0].motion, com_acc_ms2=scale * trials[0].motion.com_acc_ms2)
        both = [trial_of("s0", scaled), *trials[1:], trial_of("s0", scaled, "hop")]
        return next(iter(acom.compare(both, families=[family]).validated.values())).weights

    np.testing.assert_allclose(weights(50)[:, 0], weights(1)[:, 0], atol=1e-9)
    assert not np.allclose(weights(50)[:, 1], weights(1)[:, 1])


def test_collinear_and_constant_inputs_give_the_least_squares_fit():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(2, 500))
    design = np.vstack([np.ones(500), inputs, inputs.mean(axis=0), np.full(500, 3.3)])
    target = 1 + 2 * inputs[0] + rng.normal(size=500)
    moments = (np.vstack([design, target]) @ np.vstack([design, target]).T)[None]

    weights = solve(moments)

    expected = np.linalg.lstsq(design.T, target)[0] @ design
    np.testing.assert_allclose(weights[0] @ design, expected, atol=1e-9)
    rmse = np.sqrt(np.mean((expected - target) ** 2))
    assert score(moments, weights)[0] == pytest.approx(
        [np.corrcoef(expected, target)[0, 1] ** 2, 1 - rmse**2 / target.var(), rmse]
    )
    assert np.isnan(score(moments, np.array([[1.0, 0, 0, 0, 0]]))[0, 0])


def test_screening_gives_the_t_interval_of_the_pieces_correlations(trials):
    pieces = [Signals(trial.motion, ["pelvis", "sternum"]) for trial in trials]
    values = [abs(stats.pearsonr(each.acceleration[1, 2], each.target[0])[0]) for each in pieces]
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    screening = screen(trials, ["pelvis", "sternum"], rotation=True)
    assert screening.acceleration[0, 1, 2] == pytest.approx(
        [np.mean(values), *interval, min(values), max(values)]
    )
    assert not screening.minus_pelvis[:, 0, :, 0].any()


def test_a_subject_with_a_faulty_pelvis_stands_apart(real_trials):
    def faulty(trial):
        pelvis = trial.motion.segments["pelvis"]
        wobble = np.outer([4, 4, 0], np.sin(20 * trial.motion.time_s))
        segments = trial.motion.segments | {"pelvis": replace(pelvis, acc_ms2=pelvis.acc_ms2 + wobble)}
        return replace(trial, motion=replace(trial.motion, segments=segments))

    walks = [trial for trial in real_trials if trial.activity == "walk"]
    spoilt = [faulty(trial) if trial.subject == "cmu35" else trial for trial in walks]
    for given, expected in ((walks, []), (spoilt, ["cmu35"])):
        assert (
            list(subjects_apart(acom.compare(given, families=["all"]), "walk", FAMILIES["all"])) == expected
        )


def feet(*swings, rows=240):
    speeds = np.full((2, rows), 0.05)
    for foot, start, stop in swings:
        speeds[foot, start:stop] = 2 + foot
    return speeds


def test_steps_run_from_foot_off_to_the_other_foots_and_ignore_chatter():
    speeds = feet((1, 0, 20), (0, 30, 55), (1, 40, 44), (1, 60, 95), (0, 90, 115))
    assert find_steps(speeds, 60) == [(30, 60), (60, 90), (90, 115)]
    assert find_steps(feet((0, 30, 55), (1, 60, 240)), 60) == [(30, 60)]
    assert find_steps(np.zeros((2, 100)), 60) == []


@pytest.mark.parametrize(
    ("activity", "kept", "dropped_s"),
    [("turn", 2, (1.5,)), ("terrain", 2, (0.25,)), ("running", 3, ()), ("trunk_bend", 1, ())],
)
def test_each_activity_has_its_own_limits(trials, activity, kept, dropped_s):
    motion = replace(trials[0].motion, foot_speeds_m_s=feet((0, 10, 22), (1, 25, 50), (0, 115, 145)))
    trial = cut_into_steps(trial_of("s", motion, activity), {})
    assert (len(trial.pieces), trial.dropped_steps_s) == (kept, dropped_s)


def test_the_users_limit_wins_and_must_fit_an_activity(trials, tmp_path):
    motion = replace(trials[0].motion, foot_speeds_m_s=feet((0, 10, 22), (1, 25, 50), (0, 115, 145)))
    assert cut_into_steps(trial_of("s", motion, "stairs_up"), {"up": (0.3, 2)}).dropped_steps_s == (0.25,)
    (tmp_path / "s_walk_1.csv").touch()
    with pytest.raises(UsageError, match="'wlak' fits no activity"):
        acom.read_trials([tmp_path], step_limits_s={"wlak": (0, 1)})


@pytest.mark.parametrize(("distances", "apart"), [([2, 0.1, 0.1, 0.2], ["a"]), ([2, 0.1, 0.1, 2], [])])
def test_only_a_minority_stands_apart(distances, apart):
    assert SubjectFits(list("abcd"), np.empty(0), np.empty(0), np.array(distances)).apart == apart


def test_too_few_subjects_are_refused_by_name(trials):
    with pytest.raises(InputError, match=r"Too few subjects in sway \(s0, s1, s2\)"):
        acom.fit(trials[:3], "sway", [])
    with pytest.raises(InputError, match="Too few subjects in sway"):
        acom.compare(trials[:3])


def test_format_version_1_predicts():
    motion = rigid_bodies(9)
    estimate = acom.predict(acom.load_model(MODEL_V1), motion)
    np.testing.assert_allclose(estimate, Signals(motion, ["pelvis"]).target, atol=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 2', "newer"),
        ("pelvis.acc_x", "x", "coefficients"),
        ("{", "", "not a readable"),
    ],
)
def test_a_bad_model_file_is_refused(tmp_path, old, new, cause):
    (tmp_path / "model.json").write_text(MODEL_V1.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        acom.load_model(tmp_path / "model.json")
