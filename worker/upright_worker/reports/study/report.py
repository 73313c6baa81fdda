"""Writing a study's files into an empty folder."""

from itertools import combinations, islice
from pathlib import Path

import pandas as pd

from upright.base.pages import render_page
from upright.study.analyse import StudyResults
from upright.study.exploratory import symptom_names
from upright.study.findings import ALPHA, difference
from upright.study.inputs.membership import is_graded
from upright.study.study import Study
from upright.study.tables import tables_of
from upright_worker.reports.figures import figure_style
from upright_worker.reports.fonts import fonts_for
from upright_worker.reports.study import files, grids
from upright_worker.reports.study.choices import Sources, choices
from upright_worker.reports.study.gallery import draw_figures, draw_measure_figures
from upright_worker.reports.study.methods import methods
from upright_worker.reports.study.people import write_person_pages
from upright_worker.reports.study.summary import assumptions, main_answer
from upright_worker.reports.study.tables import write_tables
from upright_worker.reports.study.wording import TEMPLATE_HELPERS, Measure

_MOST_NAMES = 12  # In one cell of the table of what was left out.


def write_study(study: Study, results: StudyResults, sources: Sources, folder: Path) -> None:
    names = [*filter(None, [study.measure]), *results.other_measures]
    measures = {name: Measure.of(name, study.sample(name).days["value"], study.plan.labels) for name in names}
    texts = [
        *study.people.index,
        *study.order,
        *study.protocol.arms,
        *study.set_order,
        *study.schedule.names.values(),
    ]
    texts += [measure.name for measure in measures.values()]
    if fonts_for(texts)[1]:
        study.audit_trail.warnings.append(
            "This machine has no font for some names, so the PNG figures show boxes there. The SVG figures "
            "have the text. Install a font for that script, such as Debian's fonts-noto-cjk."
        )
    frames = tables_of(study, results)
    write_tables(study, results, frames, folder)
    with figure_style(texts):
        figures = draw_figures(study, results, measures, folder)
        measure_figures = draw_measure_figures(study, results, measures, folder)
        people = write_person_pages(study, results, folder)
    measure = measures.get(study.measure or "")
    page = render_page(
        __package__,
        "report.html",
        **TEMPLATE_HELPERS,
        alpha=ALPHA,
        files=files,
        study=study,
        protocol=study.protocol,
        results=results,
        found=results.findings,
        measure=measure,
        measures=measures,
        others=_other_measures(results, measures),
        symptoms=files.file_names(symptom_names(study)),
        answer=main_answer(study, results),
        assumptions=assumptions(study, results),
        methods=methods(study, results),
        choices=choices(study, sources),
        sources=sources,
        inclusion=_inclusion(study),
        table1=grids.table1_rows(study, frames.table1),
        by_day=grids.people_by_days(study, measure),
        indistinct=grids.indistinct_nights(study),
        omissions=_omissions(frames.left_out),
        pairs=[(a, b, difference(a, b), difference(b, a)) for a, b in combinations(study.order, 2)],
        is_graded=is_graded(study.order, study.plan) and not study.roll.groups_are_arms,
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
