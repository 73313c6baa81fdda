"""Nothing in a study's inputs is guessed at, or dropped, without a word."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.studies import daily_table, save
from upright.errors import UprightError
from upright.study.assemble import assemble
from upright.study.plan import OuraExport, Plan, Survey, load_plan

DAYS = "participant,date,uptime_pct\n" + "".join(
    f"{person},2024-03-{day},{10 + day}\n" for person in (141, 142) for day in range(14, 18)
)


@pytest.fixture
def study_of(tmp_path):
    def study(days=DAYS, groups=None, survey=None, **choices):
        choices["groups"] = str(save(tmp_path / "groups.csv", groups or "id,group\n141,Control\n142,ME\n"))
        if survey:
            header, values = survey
            table = pd.read_csv(save(tmp_path / "days.csv", days)).drop(columns="uptime_pct")
            choices["surveys"] = (
                Survey(str(save(tmp_path / "survey.csv", table.assign(**{header: values})))),
            )
        return assemble(save(tmp_path / "days.csv", days), Plan(**choices))

    return study


def messages(study):
    trail = study.audit_trail
    return " ".join([*trail.warnings, *(text for _, text in trail.readings)])


@pytest.mark.parametrize(
    ("odd", "choices", "kept", "is_warned"),
    [(-999, {}, False, True), (99, {}, False, True), (-1, {}, True, True), (10, {}, True, False),
     (8, {"missing_codes": (8,)}, False, False), (999, {"missing_codes": ()}, True, False)],
)  # fmt: skip
def test_codes_for_no_answer(study_of, odd, choices, kept, is_warned):
    study = study_of(survey=("fatigue", [odd, 1, 2, 3, 4, 5, 6, 7]), **choices)
    assert (study.days["fatigue"][0] == odd, bool(study.audit_trail.warnings)) == (kept, is_warned)
    assert sum("a code" in reason for reason in study.audit_trail.left_out()["reason"]) == (not kept)


def test_hours_and_minutes_are_hours_only_where_the_header_says_so(study_of):
    cells = ["3:15", "03:15:00", "3h15", "3 h 15 min", "3.25", "3.25", "3:15", "3:15"]
    assert set(study_of(survey=("HUA", cells)).days["hua"]) == {3.25}
    with pytest.raises(UprightError, match="no column of numbers"):
        study_of(survey=("bedtime", ["23:15"] * 8))


@pytest.mark.parametrize("name", ["Control group", "Healthy volunteers", "Sedentary controls"])
def test_controls_by_other_names_and_ids_with_decimals(study_of, name):
    study = study_of(groups=f"id,group\n141.00,Uncontrolled ME\n142.0,{name}\n")
    assert (study.control, len(study.included), study.audit_trail.warnings) == (name, 2, [])


def test_an_id_that_matches_nobody_is_shown_beside_the_nearest(study_of):
    assert "“P141”, where the daily table has “141”" in messages(
        study_of(groups="id,group\nP141,a\nP142,b\n")
    )
    assert "The nearest is “142”" in messages(study_of(groups="id,group\n141,Control\n14Z,ME\n"))
    assert not study_of(groups="id,group\n141,Control\n142,ME\n143,ME\n").audit_trail.warnings


def test_the_main_measure_is_not_guessed(study_of):
    assert study_of("id,day,Age,Upright %\n141,1,50,12\n").measure == "Upright %"
    with pytest.raises(UprightError, match="--measure: Age, Standing"):
        study_of("id,day,Age,Standing\n141,1,50,12\n")


def test_columns_that_choose_days_are_used_or_warned_of(study_of):
    table = "id,day,uptime,{}\n141,1,10,yes\n141,2,96,no\n"
    assert study_of(table.format("Valid day")).used["uptime_pct"].tolist() == [10]
    assert "not used to choose days" in study_of(table.format("Include?")).audit_trail.warnings[0]


def test_a_folder_with_one_table_is_read_and_with_two_is_refused(tmp_path):
    save(tmp_path / "mine.csv", DAYS)
    groups = save(tmp_path / "groups.csv", "id,group\n141,Control\n")
    assert len(assemble(tmp_path, Plan(groups=str(groups))).used) == 4
    with pytest.raises(UprightError, match=r"groups\.csv, mine\.csv"):
        assemble(tmp_path, Plan())


def test_oura_sums_a_split_night_but_no_copy_or_nap(study_of, tmp_path):
    def sleep(start, end, pulse):
        times = {"bedtime_start": f"2024-03-14T{start:02}:00Z", "bedtime_end": f"2024-03-14T{end:02}:00Z"}
        night = {"total_sleep_duration": 3600 * (end - start), "lowest_heart_rate": pulse}
        return {"day": "2024-03-14", "type": "long_sleep", **times, **night}

    periods = [sleep(0, 3, 50), sleep(5, 9, 55), sleep(5, 9, 55), sleep(14, 17, 40)]
    save(tmp_path / "rings" / "141" / "sleep.json", json.dumps(periods))
    save(tmp_path / "rings" / "142" / "sleepmodel.csv", pd.DataFrame(periods))
    save(tmp_path / "rings" / "142" / "notes.pdf", "")
    study = study_of(oura=(OuraExport(str(tmp_path / "rings")),))
    nights = study.days[["oura_sleep_hours", "oura_lowest_heart_rate_bpm"]].dropna()
    assert nights.to_numpy().tolist() == [[7, 50]] * 2
    assert study.audit_trail.left_out()["source"].str.endswith("notes.pdf").any()


HEADERS = [
    "Valid day",
    "visit",
    "leg",
    "arm",
    "id",
    "person",
    "day",
    "site",
    "Exclude",
    "uptime",
    "cohort",
    "note",
]
CELLS = [["yes", "no"], [1, 2], ["left", "right"], ["a", "b", "c"], [0.5, 30, 999], ["P1", "P2"]]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(["days", "groups", "survey", "file"]), st.sampled_from(HEADERS), st.sampled_from(CELLS)
)
def test_whatever_is_added_is_named_or_refused(tmp_path_factory, where, header, cells):
    folder, days = tmp_path_factory.mktemp("added"), daily_table(3, 2)
    tables = {"days": days[["participant", "date", "uptime_pct"]], "groups": days[["participant", "group"]]}
    tables["survey"] = days[["participant", "date"]].assign(hua=5)
    added = tables.get(where, days).assign(**{header: np.resize(cells, len(days))})
    paths = {name: save(folder / f"{name}.csv", table) for name, table in (tables | {where: added}).items()}
    paths["days"].rename(folder / "daily.csv")
    try:
        study = assemble(folder, Plan(groups=str(paths["groups"]), surveys=(Survey(str(paths["survey"])),)))
    except UprightError:
        return
    source = {"days": "daily.csv"}.get(where, f"{where}.csv")
    said = [
        *study.audit_trail.warnings,
        *(text for file, text in study.audit_trail.readings if file == source),
    ]
    assert any((source if where == "file" else header) in text for text in said)


def test_shared_faults(test_data):
    folder = test_data / "faults" / "inputs" / "study"

    def study(days="daily.csv", groups=None, survey=None, oura=None):
        surveys = (Survey(str(folder / survey)),) if survey else ()
        rings = (OuraExport(str(folder / oura[0]), oura[1]),) if oura else ()
        return assemble(
            folder / days, Plan(groups=groups and str(folder / groups), surveys=surveys, oura=rings)
        )

    def means(study, measure):
        return study.sample(measure).people["mean"]

    assert means(study(survey="survey-missing-codes.csv"), "fatigue")[["141", "145"]].tolist() == [8, 1.5]
    ring = study(oura=("oura-account", None)).days.filter(like="oura_").mean()
    names = ("sleep_hours", "lowest_heart_rate_bpm", "sleep_score", "readiness_score", "activity_score")
    assert [ring[f"oura_{name}"] for name in names] == [8, 53, 81, 72, 64]
    assert means(study(oura=("oura-split-night.json", "142")), "oura_sleep_hours").tolist() == [7.5]
    assert study(groups="groups-control-group.csv").control == "Control group"
    assert study("daily-no-uptime-column.csv").measure == "Upright %"
    assert means(study("daily-valid-day.csv"), "uptime_pct")["141"] == 12
    assert len(study(groups="groups-decimal-ids.csv").included) == 6
    assert study(survey="survey-hours-and-minutes.csv").days["hua"][0] == 3.25
    assert load_plan(folder / "pasted-quotes.toml").title == "Lean test study"
