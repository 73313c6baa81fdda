"""`report.html`. Its charts are SVG from templates, since a plotting library is slow to import."""

from collections.abc import Sequence

from upright.analysis.result import Result
from upright.base.pages import render_page
from upright.base.times import parse_zone
from upright_worker.reports.recording.activities import kinds_present
from upright_worker.reports.recording.bands import BANDS, band_of, scale_top_pct
from upright_worker.reports.recording.curve import curve_summary
from upright_worker.reports.recording.strips import posture_strips


def render_report(result: Result, history: Sequence[object] = ()) -> str:
    return render_page(
        __package__,
        "report.html",
        result=result,
        history=history,
        summary=result.summary,
        bands=BANDS,
        band=band_of(result.uptime_pct),
        top_pct=scale_top_pct([row["uptime_pct"] for row in result.daily]),
        strips=posture_strips(result, parse_zone(result.summary["time_zone"])),
        kinds=kinds_present(result.daily),
        curve=curve_summary(result),
    )
