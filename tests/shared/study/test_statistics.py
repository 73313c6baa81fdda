"""Worked examples, simulations, and data that cannot answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.formula.api import mixedlm

from support.studies import GROUPS, attempted, daily_table, sample_of
from upright.study.findings import Finding
from upright.study.stats import groups, paired, variability
from upright.study.stats.control_chart import control_chart
from upright.study.stats.event import event
from upright.study.stats.mixed import mixed_model
from upright.study.stats.separation import separation
from upright.study.stats.sequential import sequential_anova


def one_day_each(*means):
    rows = [
        (f"{name}{n}", name, 1, x)
        for name, own in zip(GROUPS, means, strict=False)
        for n, x in enumerate(own)
    ]
    return sample_of(pd.DataFrame(rows, columns=["participant", "group", "day", "uptime_pct"]))


def test_mixed_model_agrees_with_statsmodels():
    table = daily_table(30, 5, missing=0.2)
    theirs = mixedlm("uptime_pct ~ group + C(day)", table, groups="participant").fit()
    ours, _ = attempted(mixed_model(sample_of(table)))
    assert ours["mixed_model", "Severe - Control"].estimate == pytest.approx(
        theirs.params["group[T.Severe]"], 1e-4
    )
    assert ours["mixed_model", "sd_person"].estimate == pytest.approx(theirs.cov_re.iloc[0, 0] ** 0.5, 1e-3)
    assert ours["mixed_model", "sd_residual"].estimate == pytest.approx(theirs.scale**0.5, 1e-3)


@pytest.mark.parametrize(
    ("person_sd", "day_sd", "unit"), [(4, 5, 1), (10, 0.05, 1), (4, 5, 1e-9), (4, 5, 1e9)]
)
def test_balanced_mixed_model_is_the_anova_of_means(person_sd, day_sd, unit):
    table = daily_table(person_sd=person_sd, day_sd=day_sd)
    sample = sample_of(table.assign(uptime_pct=table["uptime_pct"] * unit))
    ours = attempted(mixed_model(sample))[0]["mixed_model", "group"]
    assert (ours.statistic, ours.p) == pytest.approx(tuple(stats.f_oneway(*sample.means.values())), 1e-3)
    assert ours.df2 == pytest.approx(9, 1e-3)


def test_headline_test_keeps_its_error_rate_under_the_null():
    samples = (sample_of(daily_table(15, 6, seed=seed, group_step=0, missing=0.1)) for seed in range(700))
    assert 0.03 <= np.mean([next(mixed_model(sample)).p < 0.05 for sample in samples]) <= 0.07


def test_group_of_one_is_shown_but_not_tested():
    table = daily_table(9).query("participant not in ('P6', 'P9')")
    rows, notes = attempted(groups.group_means(sample_of(table)))
    assert rows["group_mean", "Severe"].estimate == pytest.approx(
        table.query("group == 'Severe'").uptime_pct.mean()
    )
    assert notes == ["Severe has one person, so it is shown but left out of the group tests."]
    assert attempted(mixed_model(sample_of(table))) == attempted(
        mixed_model(sample_of(table.query("group != 'Severe'")))
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda table: table.assign(uptime_pct=0.1), "Every value is the same"),
        (lambda table: table.query("day == 1"), "more than one day"),
        (lambda table: table.assign(day=table.day + 10 * (table.group == "Severe")), "tell group from day"),
        (
            lambda table: table.assign(uptime_pct=table.groupby("participant").uptime_pct.transform("mean")),
            "do not vary",
        ),
        (lambda table: table.query("group == 'Control'"), "cannot be compared"),
    ],
)
def test_mixed_model_says_why_it_cannot_be_fitted(change, reason):
    rows, notes = attempted(mixed_model(sample_of(change(daily_table()))))
    assert rows == {} and reason in notes[0]


def test_failed_calculation_leaves_a_note_and_none_of_its_numbers():
    def analysis():
        yield Finding("any", "first", 1.0)
        np.linalg.inv(np.zeros((2, 2)))

    assert attempted(analysis()) == ({}, ["The calculation failed (Singular matrix)."])


@given(
    st.dictionaries(
        st.tuples(st.integers(0, 6), st.integers(1, 3)),
        st.sampled_from([0.0, 0.1, 0.3, 7.0, 100.0]),
        min_size=1,
    )
)
def test_any_small_study_gives_sound_numbers_or_a_note(values):
    rows = [(f"P{person}", GROUPS[person % 2], day, value) for (person, day), value in values.items()]
    sample = sample_of(pd.DataFrame(rows, columns=["participant", "group", "day", "uptime_pct"]))
    for analysis in (
        *(each(sample) for each in (mixed_model, sequential_anova, groups.one_way_anova, groups.t_tests)),
        *(each(sample) for each in (groups.normality, variability.variability, variability.reliability)),
        groups.trend(sample, None),
        event(sample, 2),
        separation(sample, "Control"),
        variability.sample_size(sample, ()),
    ):
        found, notes = attempted(analysis)
        assert found or notes
        for row in found.values():
            assert not np.isinf([row.estimate, row.statistic, row.ci_low, row.ci_high]).any(), row
            assert not (row.p < 0 or row.p > 1 or row.ci_low > row.ci_high or abs(row.statistic) > 1e9), row


def test_tukey_far_in_the_tail_is_not_integration_noise():
    far = {"a": np.zeros(50), "b": np.full(50, 3.0)}
    row = next(groups.tukey("tukey", far, 1.0, 98))
    assert row.p == pytest.approx(
        2 * stats.t.sf(15, 98), rel=1e-9, abs=0
    )  # With two groups it is the t-test.


def test_roc_area_without_overlap_still_has_an_interval():
    area = attempted(separation(one_day_each([6, 7, 8, 9, 10], [1, 2, 3, 4, 5]), "Control"))[0]
    row = area["roc_area", "patients < Control"]
    assert (row.estimate, row.ci_high) == (1, 1)
    # By hand: at 0.6427 the Hanley-McNeil SE is 0.1823, and 0.6427 + 1.96 × 0.1823 = 1.
    assert row.ci_low == pytest.approx(0.6427, abs=1e-4)


def test_roc_area_names_its_direction_and_halves_ties():
    rows, _ = attempted(separation(one_day_each([1, 2], [2, 3]), "Control"))
    assert rows["roc_area", "patients > Control"].estimate == 3.5 / 4


def test_reliability_of_shrout_and_fleiss_example():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    table = daily_table(6, 4).assign(group="Control", uptime_pct=np.ravel(ratings))
    rows, _ = attempted(variability.reliability(sample_of(table)))
    assert rows["icc", "all"].estimate == pytest.approx(0.1657, abs=1e-4)
    # 0.8 × (1 - 0.1657) / (0.1657 × 0.2) = 20.1, and the interval reaches below zero.
    assert rows["days_needed", "all: 0.8"].estimate == 21
    assert np.isnan(rows["days_needed", "all: 0.8"].ci_high)


def test_reliability_within_groups_recovers_the_truth():
    sample = sample_of(daily_table(900, 6, person_sd=3, day_sd=3, missing=0.3))
    rows, _ = attempted(variability.reliability(sample))
    assert rows["icc", "within groups"].ci_low < 0.5 < rows["icc", "within groups"].ci_high < 0.56
    assert rows["icc", "all"].estimate > 0.9


def test_perfect_agreement_has_no_paired_test():
    pairs = pd.DataFrame({"group": "Control", "reported": [10.0, 20, 30, 45], "measured": [10.0, 20, 30, 45]})
    rows, _ = attempted(paired.agreement("hua", pairs, ["Control"]))
    assert rows["hua", "all: concordance"].estimate == pytest.approx(1)
    assert rows["hua", "all: paired_t"].estimate == 0 and np.isnan(rows["hua", "all: paired_t"].p)


def chart_of(*visits, event_day=None, baseline_days=None):
    rows = [(visit, day, x) for visit, own in enumerate(visits, 1) for day, x in enumerate(own, 1)]
    return control_chart(pd.DataFrame(rows, columns=["visit", "day", "value"]), event_day, baseline_days)


def test_control_limits_by_hand():
    chart = chart_of([20, 22, 19, 23], [30, 28, 31])  # The moving ranges are 2, 3 and 4.
    assert (chart.centre, chart.low, chart.high) == pytest.approx((21, 21 - 7.98, 21 + 7.98))
    assert (chart.above, chart.below) == (2, 0)


@pytest.mark.parametrize(
    ("chart", "verdict"),
    [
        (chart_of([20, 22, 19, 23], [30, 28, 31]), "higher"),
        (chart_of([20, 22, 19, 23], [20, 5, 21]), "possibly lower"),
        (chart_of([20, 22, 19, 23], [5, 40]), "more variable"),
        (chart_of([20, 22, 19, 23], [25, 17]), "within limits"),
        (chart_of([20, 22, 19, 5, 6], event_day=4), "lower"),
        (chart_of([20, 22, 19, 5, 6], baseline_days=3), "lower"),
        (chart_of([20, 22, 19, 5, 6]), "unknown"),
        (chart_of([20, 22], [50, 60]), "unknown"),
        (chart_of([20, 20, 20], [21, 22]), "unknown"),
    ],
)
def test_control_chart_verdicts(chart, verdict):
    assert chart.verdict == verdict
