"""A trial's report, blinded and not."""

import warnings

import pytest
from matplotlib.figure import Figure
from openpyxl import load_workbook

from support.in_process import call
from support.studies import save, trial_table
from upright.base.durable import sha256_of
from upright_worker.reports.figures import figure_style
from upright_worker.reports.fonts import fonts_for
from upright_worker.reports.study.publish import refresh_study


@pytest.fixture(autouse=True)
def _small_pictures(monkeypatch):
    monkeypatch.setattr("upright_worker.reports.figures.PNG_DPI", 30)


def test_report_opens_with_one_result_and_owns_up_to_its_assumptions(tmp_path, open_page):
    table = save(tmp_path / "days.csv", trial_table(6, (0, 20)))
    said = call("study", table, "--out", tmp_path / "out").stdout
    assert said.startswith("UpTime at Week 6 was") and "higher with Active than with Placebo" in said
    assert "fixed by no plan: Placebo is the control" in said
    page = open_page(tmp_path / "out" / "report.html")
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    links = page.eval_on_selector_all("nav li a", "all => all.map(each => each.hash.slice(1))")
    assert links == page.eval_on_selector_all("h2", "all => all.map(each => each.id)")
    text = page.inner_text("main")
    assert page.inner_text(".answer").count("p =") + page.inner_text(".answer").count("p <") == 1
    assert (
        sha256_of(table) in text and "patients" not in text and "controls" not in text and "MMRM" not in text
    )


def test_blinding_takes_the_arms_off_the_drive_and_a_withdrawal_the_person(tmp_path):
    days, out, plan = trial_table(4, (0, 9)), tmp_path / "_study", tmp_path / "study.toml"
    people = days[["participant", "arm"]].drop_duplicates().assign(kit=lambda each: each["arm"] + " kit")
    save(tmp_path / "people.csv", people.to_csv(index=False) + "Gone,Active,Active kit\n")
    save(tmp_path / "scores.csv", "id,visit,sf36\nGone,Baseline,5\nP1,Baseline,6\n")
    table = save(tmp_path / "elsewhere" / "daily.csv", days)
    keys = 'groups = "people.csv"\ncontrol_arm = "Placebo"\n[[surveys]]\nfile = "scores.csv"\n'

    def written(text):
        refresh_study(save(plan, text), tmp_path, out, lambda name: name == "Gone", daily=table)
        texts = [path.read_text() for path in out.rglob("*") if path.suffix in (".html", ".csv", ".svg")]
        return "".join(texts) + str([list(sheet.values) for sheet in load_workbook(out / "study.xlsx")])

    text = written(keys)
    assert "Active - Placebo" in text and "Gone" not in text and "Active: randomised,2" in text
    text = written("blinded = true\n" + keys)
    assert "All arms: randomised,4" in text and "Active" not in text and "Placebo" not in text
    assert not (out / "figures" / "primary.png").exists()


def test_chinese_and_japanese_names_are_drawn():
    if fonts_for(["对照组ひらがな"])[1]:
        pytest.skip("No font for Chinese and Japanese is installed")
    with figure_style(["对照组ひらがな"]), warnings.catch_warnings():
        warnings.simplefilter("error")  # matplotlib warns of each box that it draws.
        figure = Figure()
        text = figure.text(0, 0, "对照组ひらがな")
        figure.draw_without_rendering()
    assert text.get_window_extent().width > 0
