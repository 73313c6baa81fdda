"""`report.html`. Its charts are SVG from templates, since a plotting library is slow to import."""

from upright.analysis.result import Result
from upright.pages import render_page
from upright.times import parse_zone
from upright_worker.report.activities import kinds_present
from upright_worker.report.bands import BANDS, band_of, scale_top_pct
from upright_worker.report.curve import curve_summary
from upright_worker.report.strips import posture_strips


def render_report(result: Result) -> str:
    return render_page(
        "upright_worker",
        "report.html",
        result=result,
        summary=result.summary,
        bands=BANDS,
        band=band_of(result.uptime_pct),
        top_pct=scale_top_pct([row["uptime_pct"] for row in result.daily]),
        strips=posture_strips(result, parse_zone(result.summary["time_zone"])),
        kinds=kinds_present(result.daily),
        curve=curve_summary(result),
    )
