import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from benchmarks.scenes import ON_BACK, UPRIGHT, recording_of, sleep, still
from support.processes import read_csv
from support.recordings import NOON_MS, postures, recording, stamps_ms
from upright.analysis.run import analyze_legs
from upright.base.times import MS_PER_DAY, iso_utc
from upright.flags import Flag, FlagCode
from upright.settings.analysis import AnalysisSettings
from upright_worker.publishing.result_files import write_results
from upright_worker.reports.recording import render_participant_sheet

HOSTILE = "<img src=x onerror=alert(1)>"


def test_the_report_shows_headline_days_and_flags_and_keeps_text_as_text(tmp_path, open_page):
    epoch_ms = np.concatenate([stamps_ms(1200), stamps_ms(60, NOON_MS + MS_PER_DAY)])
    signals = np.hstack([postures(30_000, 0.25), postures(1500, 1)])
    legs = [recording(epoch_ms, signals, HOSTILE, participant=HOSTILE, comment=HOSTILE)]
    write_results(legs, AnalysisSettings(valid_day_hours=0.2, min_valid_days=1), tmp_path)

    page = open_page(tmp_path / "report.html")

    assert page.inner_text("h1") == HOSTILE
    assert page.locator("img").count() == 0
    assert "25.0% UpTime" in page.inner_text("#headline")
    assert "moderate ME/CFS" in page.inner_text("#headline")
    assert "One gap" in page.inner_text("#flags")
    valid, short = (bar.bounding_box()["width"] for bar in page.locator(".bar").all())
    assert 3.5 < short / valid < 4.5
    assert page.locator(".strip").count() == 2


def test_a_report_without_posture_shows_no_figure(tmp_path, open_page):
    write_results([recording(stamps_ms(60), accelerometer=None)], AnalysisSettings(), tmp_path)
    page = open_page(tmp_path / "report.html")
    assert "No mean UpTime" in page.inner_text("#headline")
    assert page.locator(".bar").count() == 0


def write_days(folder, shares):
    epoch_ms = np.concatenate([stamps_ms(120, NOON_MS + day * MS_PER_DAY) for day in range(len(shares))])
    legs = [recording(epoch_ms, np.hstack([postures(3000, share) for share in shares]))]
    write_results(legs, AnalysisSettings(valid_day_hours=0), folder)


@pytest.mark.parametrize("days", [2, 3, 8])
def test_a_band_needs_three_valid_days_and_the_mean_has_its_interval(tmp_path, open_page, days):
    shares = np.linspace(0.24, 0.27, days)
    write_days(tmp_path, shares)
    page = open_page(tmp_path / "report.html")
    assert ("moderate" in page.inner_text("main")) == (days >= 3)
    low, high = json.loads((tmp_path / "summary.json").read_text())["uptime_ci95_pct"]
    days_pct = [float(row["uptime_pct"]) for row in read_csv(tmp_path / "daily.csv")]
    expected = stats.t.interval(0.95, days - 1, np.mean(days_pct), stats.sem(days_pct))
    assert (low, high) == pytest.approx(expected, abs=0.005)
    assert f"from {low:.1f} to {high:.1f}%" in page.inner_text("#uncertainty")
    assert "Published steps" not in page.locator("table").first.inner_text()


def test_days_that_are_all_alike_are_given_no_range(tmp_path, open_page):
    write_days(tmp_path, [0, 0, 0])
    assert (
        open_page(tmp_path / "report.html").inner_text("#uncertainty").startswith("The days were too alike")
    )


def test_each_chart_marks_the_days_that_were_not_recorded(tmp_path, open_page):
    epoch_ms = np.concatenate([stamps_ms(60, NOON_MS + day * MS_PER_DAY) for day in (0, 1, 4, 6)])
    write_results([recording(epoch_ms)], AnalysisSettings(time_zone="UTC"), tmp_path)
    charts = {"report.html": ["#bars", "#actogram", "#activities"], "participant.html": ["#actogram"]}
    for name, ids in charts.items():
        page = open_page(tmp_path / name)
        for chart in ids:
            rows = page.locator(f"{chart} .row:not(.axis)").all_inner_texts()
            marked = {place: text.strip() for place, text in enumerate(rows) if "not recorded" in text}
            assert marked == {2: "2 days not recorded", 4: "1 day not recorded"}


@pytest.mark.parametrize("name", ["report.html", "participant.html"])
def test_a_phone_gets_legible_charts_and_no_sideways_scroll(tmp_path, open_page, name):
    write_days(tmp_path, [0.2, 0.3, 0.4])
    page = open_page(tmp_path / name)
    page.set_viewport_size({"width": 360, "height": 700})
    heights = page.eval_on_selector_all(
        "svg text", "all => all.map(text => text.getBoundingClientRect().height)"
    )
    assert min(filter(None, heights)) >= 12
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_participants_sheet_is_one_page_with_no_band(tmp_path, open_page):
    write_days(tmp_path, [1] * 12)
    page = open_page(tmp_path / "participant.html")
    text = page.inner_text("main")
    assert "24 h" in text and "Your first 10 days" in text
    assert not [word for word in ("severe", "moderate", "healthy", "sleep", "UpTime") if word in text]
    assert page.pdf(format="Letter").count(b"/Type /Page\n") == 1


@pytest.mark.parametrize("days", [range(7), range(10), [0, 2, 4, 5, 6, 7, 9], range(0, 20, 2)])
def test_the_fullest_sheet_is_still_one_page(tmp_path, open_page, days):
    first_ms = NOON_MS + 2 * MS_PER_DAY  # The clocks go forward on the fifth day, which adds two axes.
    epoch_ms = np.concatenate([stamps_ms(600, first_ms + day * MS_PER_DAY) for day in days])
    settings = AnalysisSettings(time_zone="America/Denver", valid_day_hours=0, min_valid_days=14)
    result = analyze_legs([recording(epoch_ms, postures(len(epoch_ms), 0.43))], settings)
    result.summary["legs"][0]["doubtful_wear"] = [{"from": iso_utc(first_ms), "to": iso_utc(epoch_ms[-1])}]
    result.summary["rest"].update(
        rest_nights=2, rest_hours=11.75, rest_start="22:35", rest_end="10:20", rest_indistinct_nights=3
    )
    sheet = render_participant_sheet(replace(result, flags=(Flag(FlagCode.DOUBTFUL_WEAR, ""),)))
    (tmp_path / "sheet.html").write_text(sheet, encoding="utf-8")
    page = open_page(tmp_path / "sheet.html")
    for words in ("perhaps not worn", "uncertain", "too few", "3 of the nights", "22:35", "steps"):
        assert words in page.inner_text("main")
    assert [page.pdf(format=paper).count(b"/Type /Page\n") for paper in ("Letter", "A4")] == [1, 1]


def test_both_pages_show_the_main_rest(tmp_path, open_page):
    sitting = sleep(10, 30, poses=(UPRIGHT, (0.2, 1, 0)))
    legs = [
        recording_of(
            sitting, sleep(7), sitting[:, :400_000], still(ON_BACK, 1), start_ms=NOON_MS, gyroscope=None
        )
    ]
    write_results(legs, AnalysisSettings(valid_day_hours=9), tmp_path)
    for name in ("report.html", "participant.html"):
        page = open_page(tmp_path / name)
        assert "22:00 to 05:00" in page.inner_text("main")
        assert page.locator(".main-rest").last.bounding_box()["height"] > 3


@pytest.mark.parametrize("width", [360, 390, 700, 1200])
def test_the_hours_stay_apart_on_the_day_that_the_clocks_go_forward(tmp_path, open_page, width):
    legs = [recording(stamps_ms(60, NOON_MS + 6 * MS_PER_DAY))]
    write_results(legs, AnalysisSettings(time_zone="America/Denver"), tmp_path)
    assert read_csv(tmp_path / "daily.csv")[0]["date"] == "2024-03-10"
    page = open_page(tmp_path / "report.html")
    page.set_viewport_size({"width": width, "height": 800})
    boxes = [label.bounding_box() for label in page.locator("#actogram text:visible").all()]
    assert len(boxes) >= 4
    assert all(left["x"] + left["width"] + 2 < right["x"] for left, right in pairwise(boxes))
