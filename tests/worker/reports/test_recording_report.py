import numpy as np

from support.recordings import NOON_MS, postures, recording, stamps_ms
from upright.base.times import MS_PER_DAY
from upright.settings.analysis import AnalysisSettings
from upright_worker.publishing.result_files import write_results

HOSTILE = "<img src=x onerror=alert(1)>"


def test_the_report_shows_headline_days_and_flags_and_keeps_text_as_text(tmp_path, open_page):
    epoch_ms = np.concatenate([stamps_ms(1200), stamps_ms(60, NOON_MS + MS_PER_DAY)])
    signals = np.hstack([postures(30_000, 0.25), postures(1500, 1)])
    legs = [recording(epoch_ms, signals, HOSTILE, participant=HOSTILE, comment=HOSTILE)]
    write_results(legs, AnalysisSettings(valid_day_hours=0.2), tmp_path)

    page = open_page(tmp_path / "report.html")

    assert page.inner_text("h1") == HOSTILE
    assert page.locator("img").count() == 0
    assert "25.0% UpTime" in page.inner_text("#headline")
    assert "moderate ME/CFS" in page.inner_text("#headline")
    assert "One gap" in page.inner_text("#flags")
    valid, short = (bar.bounding_box()["height"] for bar in page.locator(".bar").all())
    assert 3.5 < short / valid < 4.5
    assert page.locator(".strip").count() == 2


def test_a_report_without_posture_shows_no_figure(tmp_path, open_page):
    write_results([recording(stamps_ms(60), accelerometer=None)], AnalysisSettings(), tmp_path)
    page = open_page(tmp_path / "report.html")
    assert "No mean UpTime" in page.inner_text("#headline")
    assert page.locator(".bar").count() == 0
