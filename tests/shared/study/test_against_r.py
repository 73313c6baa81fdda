"""Every statistic against R: on a made-up, unbalanced study, and on the pilot study's published days."""

from pathlib import Path

import pandas as pd
import pytest

from support.studies import attempted, sample_of
from upright.study.analyse import analyse
from upright.study.assemble import assemble
from upright.study.plan import Plan
from upright.study.stats.variability import reliability

FIXTURES = Path(__file__).parents[2] / "fixtures" / "study"
REFERENCE = pd.read_csv(FIXTURES / "reference.csv")


def rows_of(path):
    findings = analyse(assemble(path, Plan(event_day=4))).findings
    return {(row.analysis, row.measure, row.term): row for row in findings.rows}


@pytest.fixture(scope="module")
def made_up():
    days = pd.read_csv(FIXTURES / "daily.csv")
    complete = days[days.groupby("participant")["day"].transform("size") == 6]
    icc = attempted(reliability(sample_of(complete)))[0]["icc", "all"]
    return rows_of(FIXTURES / "daily.csv") | {("icc", "complete", "all"): icc}


@pytest.mark.parametrize("analysis", REFERENCE["analysis"].unique())
def test_made_up_study(made_up, analysis):
    for _, measure, term, column, value in REFERENCE[REFERENCE["analysis"] == analysis].to_numpy():
        ours = getattr(made_up[analysis, measure, term], column)
        assert ours == pytest.approx(value, rel=1e-4, abs=1e-10), (measure, term, column)


PILOT = {
    ("sequential_anova", "group"): {"estimate": 8569.977, "statistic": 61.54244, "p": 1.8864e-15},
    ("sequential_anova", "day"): {"estimate": 505.1626, "statistic": 1.45106, "p": 0.218846},
    ("sequential_anova", "person"): {"estimate": 2283.5374, "statistic": 2.73308, "p": 0.004938},
    ("sequential_anova", "residual"): {"estimate": 4316.8466, "df1": 62},
    ("tukey_days", "Moderate - Control"): {"estimate": -12.18517, "ci_low": -17.44707, "ci_high": -6.923277},
    ("tukey_days", "Severe - Control"): {"estimate": -25.53520, "ci_low": -31.06437, "ci_high": -20.006037},
    ("tukey_days", "Severe - Moderate"): {"estimate": -13.35003, "ci_low": -18.87919, "ci_high": -7.820864},
    ("mixed_model", "group"): {"statistic": 22.199377, "df1": 2, "df2": 12.18357, "p": 8.656662e-05},
    ("mixed_model", "day"): {"statistic": 1.251326, "df1": 5, "df2": 63.19531, "p": 0.29612},
    ("mixed_model", "sd_person"): {"estimate": 4.7141},
    ("mixed_model", "sd_residual"): {"estimate": 8.3326},
    ("event", "Control"): {"statistic": 1.65844, "p": 0.21837, "df2": 15},
    ("event", "Moderate"): {"statistic": 0.43165, "p": 0.7334, "df2": 15},
    ("event", "Severe"): {"statistic": 0.90548, "p": 0.46502, "df2": 13},
    ("welch", "Control - Moderate"): {"statistic": 2.868235, "p": 0.02167779},
    ("welch", "Control - Severe"): {"statistic": 6.616065, "p": 0.0003889621},
    ("welch", "Moderate - Severe"): {"statistic": 3.927505, "p": 0.005177373},
    ("student", "Control - Moderate"): {"p": 0.02088546},
    ("student", "Control - Severe"): {"p": 0.0001665762},
    ("student", "Moderate - Severe"): {"p": 0.004371997},
    ("tukey_means", "Moderate - Control"): {"p": 0.0199856},
    ("tukey_means", "Severe - Control"): {"p": 0.00006761},
    ("tukey_means", "Severe - Moderate"): {"p": 0.0125885},
}


def test_pilot_study(test_data):
    rows = rows_of(test_data / "pilot-study" / "uptime_daily.csv")
    for (analysis, term), expected in PILOT.items():
        ours = {column: getattr(rows[analysis, "uptime_pct", term], column) for column in expected}
        assert ours == pytest.approx(expected, rel=5e-5, abs=0), (analysis, term)
