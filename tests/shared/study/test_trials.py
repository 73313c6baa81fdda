"""Arms, visits and the primary result, on made-up trials."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols

import upright
from support.studies import attempted, save, trial_table
from upright.study.assemble import assemble
from upright.study.findings import Findings
from upright.study.plan import Plan, Survey
from upright.study.primary import primary_result
from upright.study.stats.control_chart import control_chart, variation_of
from upright.study.stats.parallel import ParallelTrial, mmrm

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "trial" / "study.toml"


@pytest.fixture
def study_of(tmp_path):
    def study(table, people=None, survey=None, **choices):
        if people is not None:
            choices["groups"] = str(save(tmp_path / "people.csv", people))
        if survey is not None:
            choices["surveys"] = (Survey(str(save(tmp_path / "survey.csv", survey))),)
        return assemble(save(tmp_path / "days.csv", table), Plan(**choices))

    return study


def primary_of(study):
    found = Findings()
    primary_result(found, study, study.measure)
    return found.terms("primary", study.measure), found


def test_worked_example_is_least_squares_on_its_own_table_of_visits():
    tables = upright.analyze_study(EXAMPLE, primary_analysis="ancova")
    wide = tables.visits.pivot(
        index=["participant", "arm", "age", "sex"], columns="visit", values="uptime_pct"
    )
    fit = ols("Q('Week 12') ~ I(arm == 'Active') + Baseline + age + sex", wide.reset_index()).fit()
    (row,), term = tables.primary.itertuples(), "I(arm == 'Active')[T.True]"
    assert row.term == "Active - Placebo at Week 12" and row.ci_low < 6 < row.ci_high
    assert (row.estimate, row.p, row.df1) == pytest.approx(
        (fit.params[term], fit.pvalues[term], fit.df_resid)
    )
    assert tables.table1.iloc[0].tolist() == ["people", "n", 12, 12]


@pytest.mark.parametrize("unit", [1, 1e-8, 1e8])
def test_mmrm_with_nobody_missing_is_ancova(study_of, unit):
    table = (
        trial_table(20).assign(score=lambda days: days.pop("uptime_pct") * unit).filter(regex="^(?!uptime)")
    )
    found = primary_of(study_of(table))[1]
    for term, row in found.terms("ancova", "score").items():
        ours = found.terms("mmrm", "score")[term]
        assert (ours.estimate, ours.p, ours.df1) == pytest.approx(
            (row.estimate, row.p, row.df1), rel=1e-4, abs=0
        )


def test_mmrm_falls_back_and_says_so(study_of):
    values = np.random.default_rng(0).normal(size=(40, 3)) + np.arange(40)[:, None] % 5
    values[:20, 0] = values[20:, 1] = np.nan
    trial = ParallelTrial(
        ("C", "T"), np.arange(40) % 2, tuple("abc"), values, np.zeros(40), np.empty((40, 0))
    )
    rows, notes = attempted(mmrm(trial))
    assert rows["mmrm", "covariance_parameters"].estimate == 4 and "common correlation" in notes[0]
    table = trial_table().query("visit != 'Week 6' or participant in ('P1', 'P2')")
    primary, found = primary_of(study_of(table))
    assert [row.p for row in primary.values()] == [list(found.terms("ancova", "uptime_pct").values())[-1].p]
    assert "ANCOVA in its place" in found.reasons("uptime_pct", "primary")[0]


def test_a_missed_baseline_is_missing_and_scores_follow_the_visit(study_of):
    table = trial_table(4).query("participant != 'P1' or visit != 'Baseline'")
    survey = (
        "record_id,redcap_event_name,sf36\nP2,baseline_arm_1,20\nP2,week_12_arm_1,80\nP1,baseline_arm_1,5\n"
    )
    study = study_of(table, survey=survey, visits=1)
    assert study.schedule.names == {1: "Baseline", 2: "Week 6", 3: "Week 12"}
    assert "P1" not in study.included.index and study.people.at["P2", "sf36"] == 20
    assert study_of(table, survey=survey).by_visit("sf36").at["P1", "Baseline"] == 5


def test_spells_are_named_by_window_and_pooled(study_of):
    dates = [f"2025-01-{day:02}" for day in (1, 2, 11, 12, 15, 16, 29)]
    table = pd.DataFrame({"id": "A", "day": [1, 2, 1, 2, 1, 2, 1], "date": dates, "uptime": range(2, 9)})
    windows = {"Late": (9, 14), "Pre": (-3, 0)}
    study = study_of(
        table, "id,arm,start\nA,Sham,2025-01-01\n", start_date="start", visit_windows=windows, days=2
    )
    assert study.visit_values["uptime_pct"].to_dict() == {("A", 2): 6}  # The baseline has one day, of two.
    assert study.days["day"].tolist() == [1, 2, 1, 2, 5, 6]
    assert study.audit_trail.left_out()["reason"].str.contains("no visit window").sum() == 1


def test_covariates_come_from_the_baseline_and_are_no_measures(study_of):
    survey = "id,visit,weight,sex\nP1,Week 6,99,1\nP1,Baseline,70,1\nP2,Week 6,88,2\n"
    study = study_of(trial_table(4).assign(site=2), survey=survey, covariates=("weight",))
    assert study.roll.traits["weight"].dropna().to_dict() == {"P1": 70}
    assert (study.daily_measures, study.person_measures) == (("uptime_pct",), ())


def test_a_change_of_arm_needs_a_crossover(study_of):
    table = trial_table(8, (0, 0))
    table["arm"] = np.where((table["arm"] == "Active") == (table["visit"] == "Baseline"), "Drug", "Placebo")
    with pytest.raises(upright.UprightError, match="design"):
        study_of(table)
    assert "design" in study_of(table.assign(group="ME")).audit_trail.warnings[0]
    study = study_of(table, design="crossover")
    means = table.groupby(["participant", "visit", "arm"], as_index=False)["uptime_pct"].mean()
    fit = ols("uptime_pct ~ participant + visit + arm", means).fit()
    row = primary_of(study)[0]["Drug - Placebo"]
    assert (-row.estimate, row.p) == pytest.approx(
        (fit.params["arm[T.Placebo]"], fit.pvalues["arm[T.Placebo]"])
    )


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"primary_visit": "Week 9"}, "the visits are Baseline, Week 6, Week 12"),
        ({"primary_visit": "Baseline"}, "no later than the baseline"),
        ({"control_arm": "Sham"}, "the arms are Active, Placebo"),
        ({"covariates": ("age",)}, "days.csv has participant, arm"),
        ({"symptoms": ("pain",)}, "the daily measures are uptime_pct"),
        ({"visit_order": ("a", "b")}, "names none of the visits"),
        ({"design": "single-arm"}, "the arms are"),
    ],
)
def test_names_that_the_data_lack_are_refused(study_of, choices, message):
    with pytest.raises(upright.UprightError, match=message):
        study_of(trial_table(2), **choices)


def test_charts_allow_for_visits_that_differ():
    random, (person, visit, _) = np.random.default_rng(0), np.indices((600, 2, 5)).reshape(3, -1)
    values = random.normal(0, 3, (600, 2))[person, visit] + random.normal(0, 4, len(visit))
    days = pd.DataFrame({"set": "", "participant": person, "visit": visit, "value": values})
    variation = variation_of(days.assign(value=values + 10 * visit), None)  # A gain for all is no variation.
    assert (variation.day_sd, variation.visit_sd) == pytest.approx((4, 3), abs=0.3)
    changed = [control_chart(own, None, None, variation).is_clear for _, own in days.groupby(person)]
    assert 0.03 < np.mean(changed) < 0.075


def test_one_long_visit_has_a_verdict_and_limits_that_are_possible():
    days = pd.DataFrame({"visit": 1, "day": range(90), "value": np.r_[np.tile([2, 12], 7), np.full(76, 60)]})
    chart = control_chart(days, None, None, possible=(0, 100))
    assert (chart.verdict, chart.low, len(chart.baseline)) == ("higher", 0, 14)


def test_clock_times_are_averaged_across_midnight(study_of):
    rows = "A,1,9,2025-01-01 23:00\nA,2,9,2025-01-03 01:00\nB,1,9,2025-01-02 00:30\nB,2,9,\n"
    study = study_of("id,day,uptime,rest_start\n" + rows)
    assert study.sample("rest_start").people["mean"].tolist() == pytest.approx([0, 0.5])


def test_shared_faults(test_data):
    folder = test_data / "faults" / "study"
    (row,) = upright.analyze_study(folder / "missed-baseline.csv").primary.itertuples()
    assert row.term == "Active - Placebo at Week 12"
    assert (row.estimate, row.ci_low, row.ci_high, row.df1) == pytest.approx((29.78, 28, 31.56, 2), abs=0.005)
    tables = upright.analyze_study(folder / "baseline-only.toml", surveys=[folder / "scores-by-event.csv"])
    means = tables.statistics.query("analysis == 'group_mean'")["estimate"]
    assert means.tolist() == pytest.approx([20.2, 20.1, 22.5, 25], abs=0.051)
    assert "P1" in set(tables.left_out["participant"])
