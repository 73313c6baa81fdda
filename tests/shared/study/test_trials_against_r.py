"""Every trial analysis against R, on made-up and published trials."""

import pandas as pd
import pytest

import upright

CASES = [
    *(f"made-up/{name}.toml" for name in ("study", "windows", "events", "fall-back", "baseline-groups")),
    "made-up/no study file",
    *(
        f"{name}/study.toml"
        for name in ("long-wear", "beat-the-blues", "fev", "anorexia", "asthma", "sleepstudy")
    ),
    "anorexia/one-arm.toml",
]


def tolerances(row):
    if row["term"] == "deviance":
        return {"estimate": {"abs": 0.01}}
    if row["analysis"] == "tipping_point":
        return {"estimate": {"rel": 1e-3}}
    if row["term"] == "anchor_r":  # Which changes tie rests on their last digit, and so on pandas' version.
        return {"estimate": {"rel": 1e-4}}
    if not row["r_function"].startswith("nlme::gls +"):
        return {}
    width = {"abs": 0.001 * (row["ci_high"] - row["ci_low"])}
    shares = {"df1": {"rel": 0.01}, "p": {"rel": 0.02}, "p_adjusted": {"rel": 0.02}}
    return {"estimate": width, "ci_low": width, "ci_high": width} | shares


@pytest.mark.parametrize("case", CASES)
def test_case(test_data, case):
    folder = test_data / "trials"
    expected = pd.read_csv(folder / "expected.csv").rename(columns={"df": "df1"})
    assert set(expected["case"]) == set(CASES)
    if case.endswith(".toml"):
        tables = upright.analyze_study(folder / case)
    else:
        tables = upright.analyze_study(
            folder / "made-up" / "daily.csv", groups=folder / "made-up" / "groups.csv"
        )
    ours = tables.statistics.set_index(["analysis", "measure", "term"])
    assert ours.index.is_unique and len(tables.warnings) == case.startswith("sleepstudy")  # It has no groups.
    rows = expected[expected["case"] == case]
    assert list(tables.primary["term"]) == list(rows.loc[rows["analysis"] == "primary", "term"])
    for _, row in rows.iterrows():
        key = tuple(row[["analysis", "measure", "term"]])
        for column, value in row["estimate":"p_adjusted"].dropna().items():
            allowed = tolerances(row).get(column, {"rel": 1e-5, "abs": 0})
            assert ours.at[key, column] == pytest.approx(value, **allowed), (key, column)
