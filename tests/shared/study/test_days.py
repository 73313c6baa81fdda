"""The daily table and the groups: which days count, whose they are, and the account of the rest."""

import pandas as pd
import pytest

from support.studies import daily_table, save
from upright.errors import InputError, SettingsError
from upright.study.analyse import analyse
from upright.study.assemble import assemble
from upright.study.plan import Plan, load_plan

RESULTS = """recording_id,participant,day,date,hours_recorded,valid,in_mail,nonwear_hours,uptime_pct
A-D1,A,1,2025-01-01,9,false,false,0,70
A-D1,A,2,2025-01-02,24,true,false,0,30
A-D1,A,3,2025-01-03,21,true,false,5,40
A-D1,A,4,2025-01-04,24,true,true,24,99
A-D1,A,5,2025-01-05,24,true,false,0,
unassigned-D2,,1,2025-01-01,24,true,false,0,10
B-D3,B,1,2025-01-01,24,true,false,0,20
C-D4,'=C,1,2025-01-01,24,true,false,0,-999
"""


@pytest.fixture
def study_of(tmp_path):
    def study(table, group_table=None, **choices):
        groups = str(save(tmp_path / "groups.csv", group_table)) if group_table else None
        save(tmp_path / "results" / "daily.csv", table)
        return assemble(tmp_path / "results", Plan(groups=groups, **choices))

    return study


def used(study, *columns):
    return study.used[list(columns or ("participant", "visit", "day", "uptime_pct"))].to_numpy().tolist()


def reasons(study):
    entries = study.audit_trail.left_out().astype(object).fillna({"day": 0})
    return set(entries[["participant", "day", "reason"]].itertuples(index=False, name=None))


def test_every_row_is_used_or_listed(study_of):
    study = study_of(RESULTS, "participant,group\nA,Control\n=C,Severe\nZ,Severe\n")
    assert used(study) == [["A", 1, 2, 30], ["A", 1, 3, 40]]
    assert reasons(study) == {
        ("A", 1, "Not marked as a valid day"),
        ("A", 4, "The sensor was in the mail"),
        ("A", 5, "No value of uptime_pct"),
        ("", 1, "No participant is assigned to unassigned-D2"),
        ("B", 0, "Has no group"),
        ("=C", 1, "uptime_pct is outside 0 to 100, and counts as unknown"),
        ("=C", 1, "No value of uptime_pct"),
        ("=C", 0, "Has no day that can be used"),
        ("Z", 0, "Has no days in the study"),
    }
    assert list(analyse(study).charts) == ["A", "B"]  # A clinician's page needs no group.


@pytest.mark.parametrize(
    ("choices", "days"),
    [
        ({"valid_day_hours": 22}, [2]),
        ({"valid_day_hours": 8}, [1, 2, 3]),
        ({"valid_day_hours": 0, "days": "2 to 6"}, [2, 3]),
        ({"valid_day_hours": 0, "days": [1, 3]}, [1, 3]),
        ({"days": "3-"}, [3]),
        ({"max_nonwear_hours": 2}, [2]),
        ({"exclude": {"a": "withdrew"}}, []),
    ],
)
def test_choices_of_days(study_of, choices, days):
    assert study_of(RESULTS, **choices).used.query("participant == 'A'")["day"].tolist() == days


def test_results_that_nobody_is_assigned_to_make_an_empty_study(study_of):
    study = study_of("recording_id,participant,day,date,uptime_pct\nR,,1,2025-01-01,10\n")
    assert study.days.empty and reasons(study) == {("", 1, "No participant is assigned to R")}
    assert "list each recording's id" in study.audit_trail.warnings[-1]


def test_hours_decide_where_the_table_has_no_valid_column(study_of):
    assert used(study_of("id,day,hours_recorded,uptime\nA,1,19.9,5\nA,2,20,6\nA,3,,7\n"), "day") == [[2]]


@pytest.mark.parametrize(
    "table",
    [
        "participant,recording_id,day,date,uptime_pct\n"
        "A,a,1,2025-06-01,3\nA,a,2,2025-06-02,4\nA,z,1,2025-01-01,1\nA,z,2,2025-01-02,2\n",
        "participant,day,date,uptime_pct\nA,1,2025-06-01,3\nA,2,2025-06-02,4\nA,1,2025-01-01,1\nA,2,2025-01-02,2\n",
        "participant,date,uptime_pct\nA,2025-06-01,3\nA,2025-06-02,4\nA,2025-01-01,1\nA,2025-01-02,2\n",
        "participant,day,uptime_pct\nA,2025-06-01,3\nA,2025-06-02,4\nA,2025-01-01,1\nA,2025-01-02,2\n",
        "participant,visit,day,uptime_pct\nA,2,1,3\nA,2,2,4\nA,1,1,1\nA,1,2,2\n",
        "participant,visit,day,uptime_pct\nA,pre,Day 1,1\nA,post,Day 1,3\nA,pre,Day 2,2\nA,post,Day 2,4\n",
        "participant,visit,date,uptime_pct\nA,post,2025-06-01,3\nA,post,2025-06-02,4\nA,pre,2025-01-01,1\nA,pre,2025-01-02,2\n",
        "participant,recording_id,day,uptime_pct\nA,z,1,1\nA,a,1,3\nA,z,2,2\nA,a,2,4\n",
    ],
)
def test_repeat_visits_however_they_are_told_apart(study_of, table):
    assert used(study_of(table)) == [["A", 1, 1, 1], ["A", 1, 2, 2], ["A", 2, 1, 3], ["A", 2, 2, 4]]


def test_chosen_visits_limit_the_statistics_but_not_the_chart(study_of):
    study = study_of("participant,visit,day,uptime_pct\nA,1,1,10\nA,2,1,30\n", visits=1)
    assert used(study) == [["A", 1, 1, 10]]
    assert reasons(study) == {("A", 1, "Not among the visits chosen (1)")}
    assert analyse(study).charts["A"].days["value"].tolist() == [10, 30]


def test_two_legs_are_averaged_or_the_valid_one_stands(study_of):
    study = study_of("participant,day,leg,valid,uptime_pct\nA,1,L,1,10\nA,1,R,1,20\nA,2,L,0,90\nA,2,R,1,40\n")
    assert used(study, "uptime_pct") == [[15], [40]]
    assert analyse(study).leg_days[["left", "right"]].to_numpy().tolist() == [[10, 20]]


def test_a_column_for_each_leg(study_of):
    assert used(study_of("id,day,uptime_left,uptime_right\nA,1,10,20\nA,2,,40\n"), "uptime_pct") == [
        [15],
        [40],
    ]


def test_overlapping_recordings_are_one_visit_and_share_their_dates(study_of):
    study = study_of(
        "participant,recording_id,day,date,uptime_pct\n"
        "A,a,1,2025-01-01,10\nA,a,2,2025-01-02,20\nA,a,3,2025-01-03,30\nA,b,1,2025-01-02,40\n"
    )
    assert used(study) == [["A", 1, 1, 10], ["A", 1, 2, 30], ["A", 1, 3, 30]]
    assert reasons(study) == {("A", 2, "Averaged with another recording of the same day")}


def test_a_copied_row_counts_once(study_of):
    study = study_of("participant,day,uptime_pct\nA,1,10\nA,1,10\nA,2,40\n")
    assert used(study, "uptime_pct") == [[10], [40]]
    assert reasons(study) == {("A", 1, "An exact copy of an earlier row")}


@pytest.mark.parametrize(
    ("table", "choices", "message"),
    [
        ("participant,day,uptime_pct\nA,1,10\nA,1,20\n", {}, "line 3: A has day 1 twice"),
        ("participant,day,uptime_pct\nA,1,10\nA,2,ten\n", {}, "line 3, column 'uptime_pct'"),
        ("participant,day,uptime_pct\nA,1.5,10\n", {}, "not a whole day number"),
        ("participant,group,day,uptime_pct\nA,x,1,10\nA,y,2,20\n", {}, "A is in both x and y"),
        ("name,day,uptime_pct\nA,1,10\n", {}, "no column 'participant'"),
        ("participant,uptime_pct\nA,10\n", {}, "no column 'day'"),
        ("participant,day,uptime_pct\nA,1,10\n", {"measure": "steps"}, "no measure 'steps'"),
        ("participant,day,uptime_pct\nA,1,10\n", {"valid_day_hours": 10}, "no column 'hours_recorded'"),
        ("participant,day,uptime_pct\nA,1,10\n", {"columns": {"valid": "OK"}}, "OK"),
        ("participant,date,uptime_pct\nA,01/02/2025,10\n", {}, "day or the month first"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(study_of, table, choices, message):
    with pytest.raises(InputError, match=message):
        study_of(table, **choices)


def test_column_mappings_and_coded_groups(study_of):
    study = study_of(
        "Name;Tag;Aufrecht;Puls\n007;1;10,5;60\n008;1;20,5;hoch\n009;1;30;70\n",
        "record_id,redcap_event_name,sev\n7,one,2\n7,two,\n8,one,1\n9,one,2\n",
        columns={"participant": "Name", "day": "Tag", "uptime_pct": "Aufrecht", "group": "sev"},
        group_labels={"1": "Healthy", "2": "ME/CFS"},
    )
    assert used(study, "participant", "group", "uptime_pct")[:2] == [
        ["007", "ME/CFS", 10.5],
        ["008", "Healthy", 20.5],
    ]
    assert (study.order, study.control) == (("Healthy", "ME/CFS"), "Healthy")
    assert reasons(study) == {("008", 1, "Puls is not a number, and counts as unknown")}


@pytest.mark.parametrize(
    ("names", "choices", "order", "control"),
    [
        (["Severe", "control", "Mild", "SEVERE"], {}, ("control", "Mild", "Severe"), "control"),
        (["b", "a"], {}, ("b", "a"), "b"),
        (["10", "2"], {}, ("2", "10"), "2"),
        (["b", "a", "HC"], {"group_order": ("A", "b", "HC")}, ("A", "b", "HC"), "HC"),
        (["b", "a"], {"control_group": "A"}, ("a", "b"), "a"),
        (["Moderate", "Severe"], {}, ("Moderate", "Severe"), "Moderate"),
    ],
)
def test_group_order_and_controls(study_of, names, choices, order, control):
    study = study_of(daily_table(len(names), 1).assign(group=names), **choices)
    assert (study.order, study.control) == (order, control)


def test_spellings_of_one_name_meet(study_of):
    days = "id,day,uptime\nZoe\u0308,1,5\nb,1,6\n"
    study = study_of(days, "id,group\nZo\u00eb,Control\nB,control.\n")
    assert used(study, "participant", "group") == [["Zo\u00eb", "Control"], ["b", "Control"]]


def test_groups_may_name_recordings_that_have_no_participant(study_of):
    assert used(study_of(RESULTS, "participant,group\nunassigned-D2,Control\n")) == [
        ["unassigned-D2", 1, 1, 10]
    ]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_other_formats_read_as_csv_does(tmp_path, suffix):
    table, path = daily_table(3, 3), tmp_path / f"days.{suffix}"
    (table.to_excel if suffix == "xlsx" else table.to_parquet)(path, index=False)
    expected = assemble(save(tmp_path / "days.csv", table), Plan()).days
    pd.testing.assert_frame_equal(assemble(path, Plan()).days, expected)


def test_critical_angle_curve_is_over_the_days_used(study_of, tmp_path):
    curve = (
        "day,critical_angle_deg,uptime_pct,slope_pct_per_deg\n1,39,70,9\n2,39,30,1\n3,39,40,3\n4,39,99,9\n"
    )
    save(tmp_path / "results" / "A-D1" / "critical_angle.csv", curve)
    study = study_of(RESULTS)
    assert study.angle_curve.loc[39].tolist() == pytest.approx([2, 35, 50**0.5, 2, 2**0.5])
    assert any(name == "B" and "critical-angle" in reason for name, _, reason in reasons(study))


def test_study_file_paths_count_from_its_folder(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text('groups = "g.csv"\n[[surveys]]\nfile = "s.csv"\n', encoding="utf-16")
    plan = load_plan(path)
    assert (plan.groups, plan.surveys[0].file) == (str(tmp_path / "g.csv"), str(tmp_path / "s.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event_dya = 4", "event_dya"),
        ('days = "6-2"', "not a choice of days"),
        ("days = [2, 6", "not valid TOML"),
    ],
)
def test_faulty_study_file(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message):
        load_plan(save(tmp_path / "study.toml", text))
