import numpy as np
import pytest

from benchmarks.scenes import FLAT, ON_BACK, UPRIGHT, recording_of, sleep, still, strapped, walk
from upright.settings.analysis import AnalysisSettings
from upright_worker.publishing.result_files import write_results

SETTINGS = AnalysisSettings(time_zone="UTC", valid_day_hours=0)


def cells(page, table):
    titles, values = (page.locator(f"#{table} {cell}").all_inner_texts() for cell in ("th", "td"))
    return dict(zip(titles, values, strict=True))


def hours_drawn(page, shape):
    return page.locator(shape).evaluate(
        "path => [...Array(24).keys()].filter(hour => path.isPointInFill(new DOMPoint(60 * hour + 32, 90)))"
    )


def test_the_report_shows_the_validated_measures(tmp_path, open_page):
    worn = strapped(np.hstack([still(ON_BACK, 30), walk()[0]]), upside_down=True)
    write_results([recording_of(worn, still(UPRIGHT, 150))], SETTINGS, tmp_path)
    page = open_page(tmp_path / "report.html")
    measures = cells(page, "measures")
    assert (measures["Steps"], measures["Walks"], measures["Off the body"]) == (str(walk()[1]), "1", "2.5 h")
    assert cells(page, "shape")["Longest rest"] == "30 min"
    assert f"{walk()[1]} steps a day" in page.inner_text("#corrected")
    assert "upside down" in page.inner_text("#flags") and "upside down" in page.inner_text(".sensor")
    assert "cannot tell sitting from standing" in page.inner_text("#activities")
    assert page.locator(".off-body").bounding_box()["height"] > 10
    assert "perhaps not worn" not in page.inner_text("#actogram")


@pytest.mark.parametrize("name", ["report.html", "participant.html"])
def test_a_doubtful_spell_is_drawn_where_it_falls(tmp_path, open_page, name):
    scene = still(ON_BACK, 60), still(FLAT, 120), still(ON_BACK, 30)
    write_results([recording_of(*scene)], SETTINGS, tmp_path)
    page = open_page(tmp_path / name)
    assert "perhaps not worn" in page.inner_text("#actogram")
    assert hours_drawn(page, ".doubtful") == [1, 2]


def test_a_leg_that_is_off_the_body_lends_the_picture_no_posture(tmp_path, open_page):
    left = recording_of(still(UPRIGHT, 360), leg="left")  # On a shelf.
    right = recording_of(sleep(2), sleep(1, 10, poses=(UPRIGHT, (0.2, 1, 0))), sleep(3), leg="right")
    write_results([left, right], SETTINGS, tmp_path)
    page = open_page(tmp_path / "report.html")
    assert (hours_drawn(page, ".upright"), hours_drawn(page, ".off-body")) == ([2], [])


@pytest.mark.parametrize(
    ("missing", "unknown"), [("gyroscope", "Steps"), ("accelerometer", "Corrected UpTime")]
)
def test_what_a_missing_sensor_hides_is_a_dash(tmp_path, open_page, missing, unknown):
    write_results([recording_of(walk()[0], **{missing: None})], SETTINGS, tmp_path)
    assert cells(open_page(tmp_path / "report.html"), "measures")[unknown] == "–"
