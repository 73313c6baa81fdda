"""Writing a study's files into an empty folder."""

from itertools import combinations, islice
from pathlib import Path

import pandas as pd

from upright.base.pages import render_page
from upright.study.analyse import StudyResults
from upright.study.findings import ALPHA, difference
from upright.study.study import Study
from upright_worker.reports.figures import figure_style
from upright_worker.reports.study import files
from upright_worker.reports.study.gallery import draw_figures, draw_measure_figures
from upright_worker.reports.study.people import write_person_pages
from upright_worker.reports.study.summary import main_answer, methods
from upright_worker.reports.study.tables import write_tables
from upright_worker.reports.study.wording import TEMPLATE_HELPERS, Measure

_MOST_NAMES = 12  # In one cell of the table of what was left out.


def write_study(study: Study, results: StudyResults, folder: Path) -> None:
    left_out = study.audit_trail.left_out()
    write_tables(study, results, left_out, folder)
    with figure_style():
        figures = draw_figures(study, results, folder)
        measure_figures = draw_measure_figures(study, results, folder)
        people = write_person_pages(study, results, folder)
    names = [*filter(None, [study.measure]), *results.other_measures]
    measures = {name: Measure.of(name, study.sample(name).days["value"]) for name in names}
    page = render_page(
        __package__,
        "report.html",
        **TEMPLATE_HELPERS,
        alpha=ALPHA,
        files=files,
        study=study,
        results=results,
        found=results.findings,
        measure=measures.get(study.measure or ""),
        others=_other_measures(results, measures),
        answer=main_answer(study, results),
        methods=methods(study, results),
        inclusion=_inclusion(study),
        omissions=_omissions(left_out),
        pairs=[(a, b, difference(a, b), difference(b, a)) for a, b in combinations(study.order, 2)],
        figures=figures,
        measure_figures=measure_figures,
        people=people,
    )
    (folder / files.REPORT).write_text(page, encoding="utf-8")


def _other_measures(results: StudyResults, measures: dict[str, Measure]) -> list[Measure]:
    """Return the other measures' rows: smallest p first, and last those that could not be tested."""

    def p(name: str) -> float:
        test = results.findings.terms("anova_means", name).get("group")
        return test.p if test else 2

    return [measures[name] for name in sorted(results.other_measures, key=p)]


def _inclusion(study: Study) -> list[dict[str, object]]:
    rows = []
    for group in dict.fromkeys([*study.order, *study.people["group"]]):
        days = study.days[study.days["group"] == group]
        used = days[days["used"]]
        rows.append(
            {
                "group": group or "No group",
                "people": used["participant"].nunique(),
                "people_left_out": days["participant"].nunique() - used["participant"].nunique(),
                "visits": len(used.drop_duplicates(["participant", "visit"])),
                "days": len(used),
                "days_left_out": len(days) - len(used),
            }
        )
    return rows


def _omissions(left_out: pd.DataFrame) -> list[dict[str, object]]:
    """A row for each source and reason, with who it concerns."""
    rows = []
    for (source, reason), entries in left_out.groupby(["source", "reason"], sort=False):
        by_person = entries.groupby("participant")
        who = [_whose_days(str(name), own) for name, own in islice(by_person, _MOST_NAMES)]
        if (more := by_person.ngroups - len(who)) > 0:
            who.append(f"and {more:,} more")
        rows.append(
            {"source": source, "reason": reason, "entries": len(entries), "who": "; ".join(filter(None, who))}
        )
    return rows


def _whose_days(participant: str, entries: pd.DataFrame) -> str:
    """Name people and their days, as in "S04 (day 5, 6)"."""
    for column in ("date", "day", "line"):
        if entries[column].notna().all():
            places = list(dict.fromkeys(entries[column].astype(str)))
            text = (
                ", ".join(places)
                if len(places) <= (2 if column == "date" else 6)
                else f"{len(places):,} {column}s"
            )
            prefix = "" if column == "date" or text.endswith("s") else f"{column} "
            return f"{participant} ({prefix}{text})" if participant else prefix + text
    return participant
