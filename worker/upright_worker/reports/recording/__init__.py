"""A recording's two pages. Their charts come from templates, since a plotting library is slow to import."""

from collections.abc import Sequence
from itertools import pairwise

from upright.analysis.result import Result
from upright.base.pages import render_page
from upright.flags import FlagCode
from upright.timeline import Day
from upright_worker.reports.recording.activities import kinds_present
from upright_worker.reports.recording.actogram import actogram_strips
from upright_worker.reports.recording.bands import BANDS, band_of, scale_top_pct
from upright_worker.reports.recording.curve import curve_summary

_MOST_ROWS_ON_A_SHEET = 10
_POSTURE_IN_DOUBT = {
    FlagCode.AXES_UNKNOWN,
    FlagCode.AXES_DOUBTFUL,
    FlagCode.SITE_DOUBTFUL,
    FlagCode.MOUNTING_UNKNOWN,
    FlagCode.DOUBTFUL_WEAR,
}


def render_report(result: Result, history: Sequence[object] = ()) -> str:
    summary = result.summary
    # In the pilot study, a third of single days fall in the wrong band.
    banded = result.uptime_pct is not None and summary["valid_days"] >= summary["settings"]["min_valid_days"]
    return render_page(
        __package__,
        "report.html",
        result=result,
        history=history,
        summary=summary,
        bands=BANDS if banded else (),
        band=band_of(result.uptime_pct) if banded else None,
        straddles=len({band_of(pct) for pct in summary["uptime_ci95_pct"] or ()}) > 1,
        top_pct=scale_top_pct([row["uptime_pct"] for row in result.daily]),
        strips=actogram_strips(result, result.days),
        unrecorded_before=_unrecorded_before(result.days),
        kinds=kinds_present(result.daily),
        curve=curve_summary(result),
        codes={flag.code for flag in result.flags},
    )


def render_participant_sheet(result: Result) -> str:
    """Return one page to hand to the participant. It has no bands and no targets."""
    days = list(result.days[:_MOST_ROWS_ON_A_SHEET])
    while _chart_rows(days) > _MOST_ROWS_ON_A_SHEET:
        days.pop()
    return render_page(
        __package__,
        "participant.html",
        result=result,
        summary=result.summary,
        strips=actogram_strips(result, days),
        unrecorded_before=_unrecorded_before(days),
        rows=_chart_rows(days),
        in_doubt=any(flag.code in _POSTURE_IN_DOUBT for flag in result.flags),
    )


def _chart_rows(days: Sequence[Day]) -> int:
    """Count a row for each day, and one for each run of days that were not recorded."""
    return len(days) + len(_unrecorded_before(days))


def _unrecorded_before(days: Sequence[Day]) -> dict[int, int]:
    """Return the length of each run of days that were not recorded, by the number of the day after it."""
    counts = {after.number: after.number - before.number - 1 for before, after in pairwise(days)}
    return {number: count for number, count in counts.items() if count}
