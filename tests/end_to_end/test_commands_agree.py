"""Each rule has one home, so two commands that apply it give the same answer."""

import upright
from support.agreement import legs_a_day_apart, walked_then_mailed
from support.in_process import call


def test_both_legs_share_day_1_in_results_features_and_exports(tmp_path):
    manifest = legs_a_day_apart(tmp_path)
    days = [("left", 1), ("right", 2)]
    assert [(row["leg"], row["day"]) for row in upright.analyze(manifest).legs] == days
    features = upright.extract_features(manifest)
    assert list(zip(features["leg"], features["day"], strict=True)) == days
    call("export", manifest, "--kind", "days", "--out", tmp_path / "out")
    exported = sorted(path.name for path in (tmp_path / "out/both/Days").iterdir())
    assert exported == ["both-left-1.csv", "both-right-2.csv"]


def test_a_day_in_the_mail_is_valid_in_neither_the_results_nor_the_features(tmp_path):
    path, settings = walked_then_mailed(tmp_path), upright.AnalysisSettings(valid_day_hours=1)
    daily = upright.analyze(path, settings).daily
    assert [(row["hours_recorded"] > 1, row["in_mail"], row["valid"]) for row in daily] == [
        (True, True, False)
    ] * 2
    assert upright.extract_features(path, settings=settings)["valid"].tolist() == [False, False]
