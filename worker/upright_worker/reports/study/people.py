"""The clinician's page for each person."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from markupsafe import Markup

from upright.base.pages import render_page
from upright.study.analyse import StudyResults
from upright.study.stats.control_chart import FIRM_BASELINE_DAYS, MIN_BASELINE_DAYS, ControlChart
from upright.study.study import Study
from upright_worker.reports.figures import inline_svg, save_figure
from upright_worker.reports.study.files import FIGURES, PEOPLE, file_names
from upright_worker.reports.study.plots.person import control_chart_figure
from upright_worker.reports.study.wording import TEMPLATE_HELPERS, Measure, count

MOST_CHARTS_IN_REPORT = 30


@dataclass(frozen=True)
class PersonPage:
    participant: str
    group: str
    link: str
    chart: ControlChart
    image: Markup | None  # For the report, in a study small enough to show them all.


def write_person_pages(study: Study, results: StudyResults, folder: Path) -> list[PersonPage]:
    if not study.measure or not results.charts:
        return []
    (folder / PEOPLE).mkdir()
    measure, pages = Measure.of(study.measure, study.days[study.measure].dropna(), study.plan.labels), []
    days = study.days[["participant", "visit", "day", "date", "usable", "reason"]]
    by_person = days.assign(value=study.days[study.measure]).groupby("participant")
    for participant, name in file_names(results.charts).items():
        chart, group = results.charts[participant], study.people.at[participant, "group"]
        svg = save_figure(
            control_chart_figure(participant, chart, measure, study.schedule.names),
            folder / FIGURES / PEOPLE,
            name,
        )
        image = inline_svg(svg, f"Control chart of {participant}")
        own = by_person.get_group(participant)
        page = render_page(
            __package__,
            "person.html",
            **TEMPLATE_HELPERS,
            participant=participant,
            group=group,
            measure=measure,
            chart=chart,
            image=image,
            answer=answer(chart, measure),
            is_rough=chart.has_limits and len(chart.baseline) < FIRM_BASELINE_DAYS,
            visits=_visits(chart),
            visit_names=study.schedule.names,
            days=own.assign(date=_date_text(own["date"]), baseline=chart.days["baseline"]).itertuples(),
        )
        (folder / PEOPLE / f"{name}.html").write_text(page, encoding="utf-8")
        shown = image if len(results.charts) <= MOST_CHARTS_IN_REPORT else None
        pages.append(PersonPage(participant, group, f"{PEOPLE}/{quote(name)}.html", chart, shown))
    return pages


def answer(chart: ControlChart, measure: Measure) -> str:
    """Say in words whether this person has changed by more than their own day-to-day variation."""
    baseline, later = chart.baseline, chart.later
    if len(baseline) < MIN_BASELINE_DAYS:
        return (
            f"Too early to say. The limits need {MIN_BASELINE_DAYS} baseline days; this has {len(baseline)}."
        )
    if not chart.has_limits:
        return "It cannot be told. The baseline days are all the same, so they give no limits."
    if not len(later):
        return f"Too early to say. No day follows the baseline of {measure.amount(chart.centre)} yet."
    means = f"{measure.amount(chart.centre)} at baseline and {measure.amount(later.mean())} since"
    move, days = f"{measure.name} averaged {means}.", count(len(later), "later day")
    if not chart.outside:
        return f"No change is shown: the limits held on {days}. {move}"
    sides = [f"{side} on {n}" for side, n in (("above", chart.above), ("below", chart.below)) if n]
    sides[0] = sides[0].replace(" on", " the limits on")
    return f"{'Yes' if chart.is_clear else 'Possibly'}: {' and '.join(sides)} of {days}. {move}"


def _visits(chart: ControlChart) -> list[dict[str, object]]:
    visits = []
    for number, days in chart.days.groupby("visit"):
        dates, later = _date_text(days["date"].dropna()), days["value"][~days["baseline"]]
        judged = chart.has_limits and len(later)
        visits.append(
            {
                "number": number,
                "dates": " to ".join(dict.fromkeys([dates.iloc[0], dates.iloc[-1]])) if len(dates) else "",
                "days": len(days),
                "mean": days["value"].mean(),
                "sd": days["value"].std(),
                "outside": f"{(later > chart.high).sum()} above, {(later < chart.low).sum()} below"
                if judged
                else "",
            }
        )
    return visits


def _date_text(dates: pd.Series) -> pd.Series:
    return dates.dt.strftime("%Y-%m-%d").fillna("")
