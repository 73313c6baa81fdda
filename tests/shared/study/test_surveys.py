"""Surveys, REDCap exports and Oura, joined to the days of wear."""

import json

import pandas as pd
import pytest

from support.studies import save
from upright.errors import InputError
from upright.study.analyse import analyse
from upright.study.assemble import assemble
from upright.study.plan import OuraExport, Plan, Survey

DAYS = """participant,group,day,date,valid,uptime_pct
A,Control,1,2025-01-01,false,10
A,Control,2,2025-01-02,true,20
A,Control,3,2025-01-03,true,30
B,Severe,1,2025-01-01,true,5
"""


@pytest.fixture
def joined(tmp_path):
    def study(*tables, days=DAYS, **choices):
        files = [
            save(tmp_path / f"survey{n}.csv", each) if isinstance(each, str) else each
            for n, each in enumerate(tables)
        ]
        plan = Plan(surveys=tuple(Survey(str(file), **choices) for file in files))
        return assemble(save(tmp_path / "days.csv", days), plan)

    return study


def values(study, measure):
    return study.days.set_index(["participant", "day"])[measure].dropna().to_dict()


def reasons(study, source):
    entries = study.audit_trail.left_out().query("source == @source")
    return sorted(zip(entries["participant"], entries["reason"], strict=True))


def test_daily_answers_join_by_date_and_the_rest_are_listed(joined):
    study = joined(
        "subject,date,HUA\na,2025-01-01,1\nA,2025-01-02,6\nA,2025-01-02,8\nA,2025-01-03,30\n"
        "A,2025-01-09,3\nA,,3\nA,2025-01-03,lots\nZ,2025-01-02,4\n,2025-01-02,4\n"
    )
    assert values(study, "hua") == {("A", 1): 1, ("A", 2): 7}
    assert reasons(study, "survey0.csv") == [
        ("", "No participant is named"),
        *[("A", "Averaged with the same day's other values")] * 2,
        ("A", "Falls on a day that is left out"),
        ("A", "HUA is not a number, and counts as unknown"),
        ("A", "Has no date"),
        ("A", "No day of wear has this date"),
        ("A", "hua is outside 0 to 24"),
        ("Z", "Has no days in the study"),
    ]
    assert reasons(study, "HUA") == [
        ("A", "Has no value for this day of wear"),
        ("B", "Has no value for this person"),
    ]
    assert analyse(study).hua_people[["reported", "measured"]].to_numpy().tolist() == [[7 / 24 * 100, 20]]


RAW = """record_id,redcap_repeat_instrument,redcap_repeat_instance,dob,phone,seen,rand36,\
meds___1,intake_complete,diary_timestamp,diary_date,hua,diary_complete
A,,,1990-01-02,5550101,2025-01-03,80,1,2,,,,
A,diary,1,,,,,,,2025-01-03 08:00:00,2025-01-02,6,2
A,diary,2,,,,,,,2025-01-04 08:00:00,2025-01-03,7.5,2
B,,,1991-01-02,5550102,2024-12-01,20,0,2,,,,
"""
LABELLED = """\ufeffRecord ID,Event Name,Seen on,rand36,Meds (choice=Salt),Complete?,\
Date,Hours of upright activity,Complete?
A,Intake (Arm 1: All),2025-01-03,80,Checked,Complete,,,
A,First (Arm 1: All),,,,,2025-01-02,6,Complete
A,Second (Arm 1: All),,,,,2025-01-03,"7,5",Complete
B,Intake (Arm 1: All),2024-12-01,20,Unchecked,Complete,,,
"""
BY_EVENT = """study_id,redcap_event_name,rand36,hua
A,intake_arm_1,80,
A,day_2_arm_1,,6
A,day_3_arm_1,,7.5
B,intake_arm_1,20,
"""


@pytest.mark.parametrize("export", [RAW, LABELLED, BY_EVENT])
def test_redcap_layouts(joined, export):
    study = joined(export)
    assert (study.daily_measures, study.person_measures) == (("uptime_pct", "hua"), ("rand36",))
    assert values(study, "hua") == {("A", 2): 6, ("A", 3): 7.5}
    assert study.people["rand36"].to_dict() == {"A": 80, "B": 20}


def test_mapped_columns_and_a_survey_about_yesterday(joined):
    table = "who,sent,q1,q2\nA,03/01/2025,6,1\n"
    study = joined(
        table, participant="who", date="sent", columns={"hua": "q1"}, shift_days=-1, date_order="day-first"
    )
    assert values(study, "hua") == {("A", 2): 6} and "q2" not in study.days


def test_repeated_scores_are_averaged_unless_an_event_is_chosen(joined):
    table = "record_id,redcap_event_name,date,dana\nA,start_arm_1,2025-01-02,10\nA,end_arm_1,2025-06-02,20\n"
    assert joined(table).people.at["A", "dana"] == 15
    assert joined(table, events=("start",)).people.at["A", "dana"] == 10
    assert values(joined(table, per="day"), "dana") == {("A", 2): 10}
    with pytest.raises(InputError, match="no event 'middle'"):
        joined(table, events=("middle",))


def test_a_survey_that_nobody_has_answered_yet_is_no_fault(joined):
    assert "no numbers yet" in joined("id,date,hua\nA,2025-01-02,\n").audit_trail.warnings[0]
    assert analyse(joined("id,date,hua\nA,2025-01-02,\n", columns=("hua",))).hua_people.empty
    with pytest.raises(InputError, match="no column of numbers"):
        joined("id,name\nA,Ann\n")


def test_the_daily_table_keeps_its_own_hua(joined):
    study = joined("id,day,hua\nA,1,6\nA,2,7\n", days="participant,day,uptime_pct,hua\nA,1,10,2\nA,2,10,\n")
    assert values(study, "hua") == {("A", 1): 2, ("A", 2): 7}
    assert reasons(study, "Surveys") == [("A", "The daily table has a value too, and that one is used")]


def test_spreadsheet_dates_are_told_from_large_numbers(joined):
    study = joined("id,date,steps_per_day,Form Complete\nA,45659,25000,2\nA,45660,45660,2\n")
    assert study.daily_measures == ("uptime_pct", "steps_per_day")
    assert values(study, "steps_per_day") == {("A", 2): 25000, ("A", 3): 45660}


def test_two_files_share_hua_but_no_other_name(joined):
    study = joined("id,day,hua,score\nA,2,6,1\n", "id,day,hua,score\nB,1,2,9\n")
    assert values(study, "hua") == {("A", 2): 6, ("B", 1): 2}
    assert (values(study, "score"), values(study, "score (survey1)")) == ({("A", 2): 1}, {("B", 1): 9})


def test_a_day_number_that_two_visits_have_needs_the_visit(joined):
    days = "participant,visit,day,uptime_pct\nA,1,1,10\nA,2,1,20\n"
    assert reasons(joined("id,day,hua\nA,1,6\n", days=days), "survey0.csv") == [
        ("A", "More than one visit has this day")
    ]
    assert joined("id,visit,day,hua\nA,2,1,6\n", days=days).days["hua"].fillna(0).tolist() == [0, 6]


def test_one_hua_a_person_is_compared_with_their_mean(joined, tmp_path):
    pd.DataFrame({"Participant": ["A"], "HUA": [6]}).to_excel(tmp_path / "intake.xlsx", index=False)
    results = analyse(joined(tmp_path / "intake.xlsx"))
    assert results.hua_people[["reported", "measured"]].to_numpy().tolist() == [[25, 25]]
    assert results.hua_days.empty


@pytest.mark.parametrize(
    ("file", "participant", "measure", "value"),
    [
        ("redcapr/longitudinal/data.csv", "100", "bmi", 31.3),
        ("made-up/Longitudinal_DATA_LABELS_2015-04-02_1200.csv", "100", "BMI", 31.3),
        ("redcapr/decimal-comma/data.csv", "1", "height", 1.54),
        ("redcapr/decimal-comma/data.csv", "1", "bmi", 22.1),
        ("redcapr/repeating-instruments/data.csv", "1", "bp_systolic", 111),
        ("redcapcast/redcapcast_data.csv", "2", "mrs_score", 2),
    ],
)
def test_real_redcap_exports(joined, test_data, file, participant, measure, value):
    days = f"participant,day,date,uptime_pct\n{participant},1,2019-10-14,10\n"
    study = joined(test_data / "formats" / "redcap" / file, days=days, per="person")
    assert study.people.at[participant, measure] == value
    assert "cpr" not in study.people


@pytest.fixture
def with_oura(tmp_path):
    def study(path, participant=None, dates=("2025-01-01", "2025-01-02")):
        days = "participant,date,uptime_pct\n" + "".join(
            f"{who},{date},10\n" for who in ("A", "A1") for date in dates
        )
        return assemble(save(tmp_path / "days.csv", days), Plan(oura=(OuraExport(str(path), participant),)))

    return study


def oura_day(study, date, participant="A"):
    row = study.days.set_index(["participant", "date"]).loc[participant, pd.Timestamp(date)]
    return row.filter(like="oura_").dropna().rename(lambda name: name.removeprefix("oura_")).to_dict()


V1 = {
    "sleep": [
        {
            "summary_date": "2025-01-01",
            "is_longest": 1,
            "score": 70,
            "total": 27000,
            "awake": 1800,
            "hr_lowest": 50,
            "rmssd": 40,
        },
        {"summary_date": "2025-01-01", "is_longest": 0, "score": 20, "total": 1800},
    ],
    "readiness": [{"summary_date": "2025-01-01", "score": 60, "score_previous_night": 5}],
    "activity": [{"summary_date": "2025-01-02", "score": 80, "steps": 900}],
}
V2_NIGHT = {"total_sleep_duration": 27000, "awake_time": 1800, "lowest_heart_rate": 50, "average_hrv": 40}
V2 = [
    {
        "data": [
            {"day": "2025-01-02", "type": "long_sleep", **V2_NIGHT},
            {"day": "2025-01-02", "total_sleep_duration": 900},
        ]
    },
    {"data": [{"day": "2025-01-02", "score": 70, "contributors": {"total_sleep": 1}}]},
    {"data": [{"day": "2025-01-02", "score": 60, "contributors": {"recovery_index": 1}}]},
    {"data": [{"day": "2025-01-02", "score": 80, "steps": 900}], "next_token": None},
]
TRENDS = (
    "date,Sleep Score,Total Sleep Time,Awake Time,Readiness Score,Lowest Resting Heart Rate,Average HRV,"
    "Activity Score,Steps\n2025-01-02,70,27000,1800,60,50,40,80,900\n2025-01-01,0,,,,0,,,\n"
)


@pytest.mark.parametrize(
    ("name", "text"), [("A.json", json.dumps(V1)), ("A/all.json", json.dumps(V2)), ("a_trends.csv", TRENDS)]
)
def test_every_oura_format_puts_a_night_on_the_day_of_waking(with_oura, tmp_path, name, text):
    save(tmp_path / "rings" / name, text)
    save(tmp_path / "rings" / "A2_trends.csv", TRENDS)
    study = with_oura(tmp_path / "rings")
    assert oura_day(study, "2025-01-02") == {
        "sleep_score": 70,
        "sleep_hours": 7.5,
        "awake_hours": 0.5,
        "readiness_score": 60,
        "lowest_heart_rate_bpm": 50,
        "hrv_ms": 40,
        "activity_score": 80,
        "steps": 900,
    }
    assert oura_day(study, "2025-01-01") == oura_day(study, "2025-01-02", "A1") == {}
    assert reasons(study, "rings/A2_trends.csv") == [("", "Is named after no participant")]


@pytest.mark.parametrize(
    "text", ['{"data": [{"day": "soon", "steps": 1}]}', '{"data": [', '{"other": 1}', "a,b\n1,2\n"]
)
def test_a_file_that_is_no_oura_export_is_refused(with_oura, tmp_path, text):
    with pytest.raises(InputError, match="Oura"):
        with_oura(save(tmp_path / "A.json", text))


def test_real_oura_exports(with_oura, test_data):
    dates = ("2016-09-03", "2017-11-06", "2021-10-27", "2021-11-26", "2022-07-12", "2022-07-14", "2024-03-11")
    study = with_oura(test_data / "formats" / "oura", "A", dates)
    assert [oura_day(study, date) for date in dates] == [
        {"activity_score": 87, "steps": 9206},
        {
            "sleep_score": 70,
            "sleep_hours": 20310 / 3600,
            "awake_hours": 1230 / 3600,
            "lowest_heart_rate_bpm": 49,
            "hrv_ms": 54,
        },
        {"readiness_score": 66},
        {"activity_score": 82, "steps": 18430},
        {"sleep_hours": 7, "awake_hours": 4800 / 3600, "lowest_heart_rate_bpm": 48, "hrv_ms": 117},
        {"sleep_score": 63},
        {"steps": 1200},
    ]
