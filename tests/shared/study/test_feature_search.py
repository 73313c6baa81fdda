"""Feature tables in a study."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy import stats
from statsmodels.stats.multitest import multipletests

from support.studies import GROUPS, attempted, daily_table, feature_table, save
from upright.drive.features import Provenance
from upright.errors import InputError
from upright.study.analyse import analyse
from upright.study.assemble import assemble
from upright.study.plan import Plan
from upright.study.stats.classifier import classifier
from upright.study.stats.features import rank_features

DAILY = daily_table(18, 4)


def study_of(folder, features, daily=None, **choices):
    features.to_parquet(folder / "features.parquet")
    groups = save(folder / "groups.csv", DAILY[["participant", "group"]])
    if daily is not None:
        save(folder / "daily.csv", daily)
    return assemble(folder, Plan(groups=str(groups), permutations=19, **choices))


def test_ranking_equals_one_test_at_a_time():
    means = feature_table(DAILY, 3).groupby("participant").mean(numeric_only=True).filter(like="__")
    means.iloc[0, 0] = np.nan
    means.iloc[:, 1] = means.iloc[:, 1] * 1e-3 + 1e3
    groups = DAILY.groupby("participant")["group"].first()
    ranked = rank_features(means.assign(ax__flat=0.1, ax__unknown=np.nan), groups, GROUPS)
    assert list(ranked.index[-2:]) == ["ax__flat", "ax__unknown"] and ranked["p"].count() == 18
    for name in means:
        parts = [means.loc[groups == group, name].dropna() for group in GROUPS]
        assert ranked.at[name, "p"] == pytest.approx(stats.f_oneway(*parts).pvalue, 1e-5)
        welch = stats.ttest_ind(parts[0], parts[2], equal_var=False)
        assert ranked.at[name, "welch p Control - Severe"] == pytest.approx(welch.pvalue, 1e-5)
    assert ranked["p_adjusted"][:18].tolist() == pytest.approx(
        multipletests(ranked["p"][:18], method="fdr_bh")[1]
    )


def test_real_effect_is_found_and_day_length_is_exposed(tmp_path):
    table, severity = feature_table(DAILY, 20), DAILY["group"].map(GROUPS.index)
    table["hours_recorded"] = 24 - severity - table["hours_recorded"] / 24
    table["ay__mean"] = 3 * (severity == 1) + table.iloc[:, 7] / 2
    table["ax__sum_values"] = table["hours_recorded"] * 90_000
    results = analyse(study_of(tmp_path, table))
    ranked = results.ranked_features
    assert list(ranked.index[ranked["p_adjusted"] < 0.01]) == ["ax__sum_values", "ay__mean"]
    assert list(ranked.index[ranked["follows_day_length"]]) == ["ax__sum_values"]
    assert results.findings.terms("classifier", "features")["features"].estimate == 121


def test_classifier_finds_a_signal_among_noise():
    groups = pd.Series(np.repeat(GROUPS[:2], 15))
    means = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 500)))
    means.loc[groups == "Control", :4] += 2.5
    row = attempted(classifier(means, groups, 39))[0]["classifier", "balanced_accuracy"]
    assert row.estimate > 0.9 and row.p == 1 / 40


def test_pure_noise_scores_at_chance_and_gives_no_discovery():
    """Choosing features outside the folds would score near 100% here."""
    random, scores, discoveries = np.random.default_rng(0), [], []
    for _ in range(20):
        means = pd.DataFrame(random.normal(size=(24, 4662)))
        groups = pd.Series(random.permutation(np.repeat(GROUPS[:2], 12)))
        scores.append(attempted(classifier(means, groups, 1))[0]["classifier", "balanced_accuracy"].estimate)
        discoveries.append((rank_features(means, groups, GROUPS[:2])["p_adjusted"] < 0.05).any())
    assert np.mean(scores) == pytest.approx(0.5, abs=0.08)
    assert sum(discoveries) <= 3  # The correction allows one study in twenty a false one.


def test_csv_and_parquet_agree(tmp_path):
    table = feature_table(DAILY, 2).assign(ax__odd=np.inf, gx__none=np.nan)
    from_parquet = study_of(tmp_path, table)
    from_csv = assemble(save(tmp_path / "features.csv", table), from_parquet.plan)
    assert from_parquet.measure is None and from_parquet.features["ax__odd"].isna().all()
    pd.testing.assert_frame_equal(from_csv.features, from_parquet.features)


def test_beside_results_only_the_days_used_count_and_legs_are_averaged(tmp_path):
    left = feature_table(DAILY, 0).assign(leg="left", ax__mean=DAILY["day"] * 10.0)
    right = left.assign(leg="right", ax__mean=left["ax__mean"] + 2, valid=left["day"] != 2)
    study = study_of(tmp_path, pd.concat([left, right]), DAILY.assign(in_mail=DAILY["day"] == 4))
    assert study.measure == "uptime_pct"
    assert study.features["ax__mean"][study.days["participant"] == "P1"].tolist() == [11, 20, 31]


def test_one_feature_can_be_the_main_measure(tmp_path):
    table = feature_table(DAILY, 0).assign(ay__mean=DAILY["uptime_pct"])
    as_feature = analyse(study_of(tmp_path, table, measure="ay__mean")).findings.terms(
        "mixed_model", "ay__mean"
    )
    as_uptime = analyse(assemble(save(tmp_path / "d.csv", DAILY), Plan())).findings.terms(
        "mixed_model", "uptime_pct"
    )
    assert as_feature["group"].p == as_uptime["group"].p


def test_windows_and_newer_tables_are_refused(tmp_path):
    table = feature_table(DAILY, 1)
    with pytest.raises(InputError, match="a row for each window"):
        study_of(tmp_path, table.assign(window=1))
    newer = pa.Table.from_pandas(table).replace_schema_metadata(Provenance(format_version=2).as_metadata())
    parquet.write_table(newer, tmp_path / "features.parquet")
    with pytest.raises(InputError, match="newer Upright"):
        assemble(tmp_path, Plan())
