"""The files that a study writes, as its readers meet them."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from openpyxl import load_workbook
from PIL import Image

from support.processes import read_csv, upright
from support.studies import daily_table, feature_table, save
from upright.errors import InputError, SettingsError
from upright.study.assemble import assemble
from upright.study.plan import Plan
from upright_worker.reports.study.grids import indistinct_nights
from upright_worker.reports.study.publish import publish_study, refresh_study
from upright_worker.reports.study.wording import p_value

FIXTURES = Path(__file__).parents[2] / "fixtures" / "study"
ODD_NAME = '=<img src=x onerror="alert(1)">/../$\\frac$#\x07'


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """A study with everything, run as one command from its study file."""
    folder = tmp_path_factory.mktemp("study")
    days = daily_table(9, 6).replace({"participant": {"P1": ODD_NAME}, "group": {"Severe": "@<b>Severe"}})
    wobble = np.sin(np.arange(len(days)))
    save(folder / "groups.csv", days[["participant", "group"]])
    save(folder / "diary.csv", days[["participant", "date"]].assign(hua=days["uptime_pct"] / 5 + wobble))
    feature_table(days, 2).drop(columns="recording_id").to_parquet(folder / "features.parquet")
    days = days.assign(
        uptime_left_pct=days["uptime_pct"] + wobble, uptime_right_pct=days["uptime_pct"] - wobble
    )
    save(folder / "results" / "daily.csv", days.drop(columns="group").assign(recording_id="R", constant=1))
    curve = (
        "day,critical_angle_deg,uptime_pct,slope_pct_per_deg\n2,38,30,2\n2,39,31,1\n3,38,20,3\n3,39,22,2\n"
    )
    save(folder / "results" / "R" / "critical_angle.csv", curve)
    plan = (
        'daily = "results"\ngroups = "groups.csv"\nfeatures = "."\nout = "out"\ndays = "1-5"\nevent_day = 2\n'
    )
    save(folder / "study.toml", plan + 'permutations = 19\n[[surveys]]\nfile = "diary.csv"\n')
    done = upright("study", folder / "study.toml", "--event-day", 4)
    assert done.stderr == "" and "UpTime differs between the groups (mixed model" in done.stdout
    return folder / "out"


def test_report_reads_from_the_answer_down(full, open_page):
    page = open_page(full / "report.html")
    assert page.eval_on_selector_all("h2", "all => all.map(each => each.id)") == [
        *("included", "differences", "event", "time", "agreement", "variability", "legs", "angle", "others"),
        *("features", "planning", "methods", "people", "accounting"),
    ]
    assert page.eval_on_selector_all("img", "all => all.every(each => each.naturalWidth > 0)")
    text = page.inner_text("main")
    assert "event on day 4" in text and "constant: not tested" in text and " nan" not in text
    for done in ("45 days from 9 people", "Only days 1-5", "Satterthwaite", "Lin's", "19 shuffles"):
        assert done in page.inner_text("#methods + p")


def test_report_fits_a_printed_page(full, open_page):
    page = open_page(full / "report.html")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4, less the margins.
    assert page.evaluate("document.documentElement.scrollWidth") <= 688


def test_odd_name_stays_text_and_leads_to_its_page(full, open_page):
    page = open_page(full / "report.html")
    page.click("td a:has-text('onerror')")
    assert page.text_content("h1") == ODD_NAME
    assert "Left out. Not among the days chosen" in page.inner_text("main")
    assert len(list((full / "people").iterdir())) == 9
    assert read_csv(full / "participants.csv")[0]["participant"] == f"'{ODD_NAME}"


def test_figures_are_svg_and_300_dpi_png(full):
    main = {"groups", "means_by_day", "qq", "event", "roc", "hua_means", "hua_days", "legs", "critical_angle"}
    assert {path.stem for path in (full / "figures").glob("*.svg")} == main | {
        "feature_grid",
        "best_features",
        *("primary", "individuals", "residuals"),
    }
    drawings = list((full / "figures").rglob("*.svg"))
    assert len(drawings) == 14 + 1 + 9
    for path in drawings:
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
        with Image.open(path.with_suffix(".png")) as image:
            assert round(image.info["dpi"][0]) == 300


def test_workbook_holds_the_tables_and_no_formula(full):
    workbook, rows = load_workbook(full / "study.xlsx"), read_csv(full / "statistics.csv")
    columns = "analysis,measure,term,estimate,ci_low,ci_high,statistic,df1,df2,p,p_adjusted"
    header, *cells = workbook["statistics"].values
    assert ",".join(rows[0]) == ",".join(header) == columns
    assert [row[9] for row in cells if row[9]] == pytest.approx(
        [float(row["p"]) for row in rows if row["p"]], 1e-14
    )
    assert (workbook["participants"].max_row, workbook["daily"].max_row) == (10, 55)
    assert all(cell.data_type != "f" for sheet in workbook for row in sheet.rows for cell in row)


def test_every_analysis_is_documented(full):
    docs = Path(__file__).parents[3] / "docs"
    manual = "".join((docs / name).read_text(encoding="utf-8") for name in ("study.md", "trials.md"))
    assert [
        row["analysis"] for row in read_csv(full / "statistics.csv") if f"`{row['analysis']}`" not in manual
    ] == []


def test_participants_have_their_means_and_verdicts(tmp_path):
    rows = [(1, 20), (1, 22), (1, 19), (1, 23), (2, 30), (2, 28), (2, 33)]
    table = "".join(f"A,{visit},{day},{value}\n" for day, (visit, value) in enumerate(rows, 1))
    publish_study(save(tmp_path / "days.csv", "participant,visit,day,uptime_pct\n" + table), Plan(), tmp_path)
    (person,) = read_csv(tmp_path / "participants.csv")
    shown = [
        person[name]
        for name in ("visits", "days_used", "uptime_pct", "baseline_mean", "days_above", "change")
    ]
    assert shown == ["2", "7", "25.0", "21.0", "2", "higher"]
    assert "Yes: above the limits on 2 of 3 later days" in (tmp_path / "people" / "A.html").read_text()


@pytest.mark.parametrize(
    ("table", "sentence"),
    [
        (daily_table(3, 1), "Groups cannot be compared until"),
        (daily_table(4, 1).assign(group=list("aabb")), "ANOVA on people&#39;s means"),
        (daily_table(4, 2).assign(uptime_pct=0, group=list("aaaabbbb")), "Nobody differs"),
    ],
)
def test_tiny_studies_claim_only_what_was_done(tmp_path, table, sentence):
    publish_study(save(tmp_path / "days.csv", table), Plan(event_day=2), tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert sentence in page and "Satterthwaite" not in page


def test_command_explains_wrong_usage_and_an_empty_study(tmp_path):
    table = save(tmp_path / "days.csv", daily_table(3, 1))
    assert "--out DIR" in upright("study", table, status=2).stderr
    assert (
        "left_out.csv" in upright("study", table, "--days", "2-6", "--out", tmp_path / "out", status=1).stderr
    )
    assert len(read_csv(tmp_path / "out" / "left_out.csv")) == 6


def test_files_that_are_not_ours_are_never_replaced(tmp_path):
    table, mine = save(tmp_path / "days.csv", daily_table(1, 1)), save(tmp_path / "statistics.csv", "mine")
    with pytest.raises(InputError, match="was not written by"):
        publish_study(table, Plan(), tmp_path)
    assert mine.read_text() == "mine" and len(list(tmp_path.iterdir())) == 2
    publish_study(table, Plan(), tmp_path / "out")
    with pytest.raises(InputError, match="is an input"):
        publish_study(table, Plan(groups=str(tmp_path / "out" / "participants.csv")), tmp_path / "out")


def traces_of(name, folder):
    texts = (path for path in folder.rglob("*") if path.suffix in (".html", ".csv", ".json"))
    return [*folder.rglob(f"{name}*"), *(path for path in texts if name in path.read_text())]


def test_refresh_follows_the_results_and_forgets_who_withdrew(tmp_path):
    plan, out, table = save(tmp_path / "study.toml", ""), tmp_path / "_study", daily_table(2, 1)
    table["participant"] = ["A-stays", "B-leaves"]
    assert refresh_study(plan, tmp_path, out) and "no results yet" in (out / "report.html").read_text()
    save(tmp_path / "daily.csv", table)
    assert refresh_study(plan, tmp_path, out) and traces_of("B-leaves", out)
    assert not refresh_study(plan, tmp_path, out)
    notes = save(out / "people" / "notes.txt", "a clinician's")
    save(tmp_path / "daily.csv", table[:1])
    assert refresh_study(plan, tmp_path, out) and traces_of("A-stays", out) and not traces_of("B-leaves", out)
    save(tmp_path / "daily.csv", table[:0])
    assert refresh_study(plan, tmp_path, out) and not traces_of("A-stays", out) and notes.exists()


def test_failed_refresh_leaves_a_notice_in_place_of_old_pages(tmp_path):
    plan, out = save(tmp_path / "study.toml", ""), tmp_path / "_study"
    save(tmp_path / "daily.csv", daily_table(1, 1).assign(participant="A-leaves"))
    refresh_study(plan, tmp_path, out)
    with pytest.raises(SettingsError):
        refresh_study(save(plan, "dyas = 3"), tmp_path, out)
    assert "dyas" in (out / "report.html").read_text() and not traces_of("A-leaves", out)
    assert refresh_study(save(plan, ""), tmp_path, out) and traces_of("A-leaves", out)


def test_stored_contents_of_format_1_are_read_and_newer_ones_refused(tmp_path):
    table, out = save(tmp_path / "days.csv", daily_table(1, 1)), tmp_path / "out"
    stale = save(out / "people" / "Gone.html", "old")
    contents = Path(shutil.copy(FIXTURES / "contents-v1.json", out / "contents.json"))
    publish_study(table, Plan(), out)
    assert not stale.exists()
    for old, new, message in (
        ("report.html", "../days.csv", "outside"),
        ('version": 1', 'version": 2', "newer"),
    ):
        save(contents, contents.read_text().replace(old, new))
        with pytest.raises(InputError, match=message):
            publish_study(table, Plan(), out)


def test_nights_with_no_distinct_rest_are_counted_for_each_group(tmp_path):
    days = daily_table(3, 4)
    days["rest_indistinct"] = (days["group"] == "Severe") & (days["day"] > 1)
    days["rest_hours"] = np.where(days["rest_indistinct"], np.nan, 9 + days["day"] / 10)
    study = assemble(save(tmp_path / "days.csv", days), Plan())
    assert indistinct_nights(study) == ["0 of 4 in Control", "0 of 4 in Moderate", "3 of 4 in Severe"]


def test_p_values_keep_their_side_of_the_threshold():
    shown = [p_value(p) for p in (1, 0.3, 0.0496, 0.0502, 8.657e-5, 1e-9, float("nan"))]
    assert shown == ["1.0", "0.30", "0.0496", "0.0502", "0.000087", "< 0.00001", "–"]
