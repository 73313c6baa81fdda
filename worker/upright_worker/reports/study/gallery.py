"""Drawing those of a study's figures that its data allow."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from upright.study.analyse import StudyResults
from upright.study.exploratory import symptom_names
from upright.study.findings import Finding
from upright.study.plan import UPTIME
from upright.study.primary import PRIMARY
from upright.study.stats.mixed import residuals
from upright.study.stats.separation import PATIENTS
from upright.study.study import Study
from upright_worker.reports.figures import inline_svg, save_figure
from upright_worker.reports.study.files import FIGURES, file_names
from upright_worker.reports.study.plots import agreement, features, flow, groups, individuals, trial
from upright_worker.reports.study.wording import Measure

MOST_MEASURE_FIGURES = 40
BEST_FEATURES = 3

Drawings = Iterator[tuple[str, str, Figure]]  # A file's name, a description and the figure.


def draw_figures(
    study: Study, results: StudyResults, measures: Mapping[str, Measure], folder: Path
) -> dict[str, Markup]:
    """Save each figure, and return it by name as an image for the report."""
    drawings = [_further_figures(study, results)]
    if study.measure:
        main = measures[study.measure]
        by_design = _trial_figures if study.protocol.is_trial else _group_figures
        drawings += [_opening_figures(study, results, measures, main), by_design(study, results, main)]
    return {
        name: inline_svg(save_figure(figure, folder / FIGURES, name), description)
        for each in drawings
        for name, description, figure in each
    }


def draw_measure_figures(
    study: Study, results: StudyResults, measures: Mapping[str, Measure], folder: Path
) -> dict[str, Markup]:
    """Return a figure for each other measure whose groups could be tested, smallest p first, by measure."""
    tests = {name: results.findings.terms("anova_means", name) for name in results.other_measures}
    tested = sorted((name for name in tests if tests[name]), key=lambda name: tests[name]["group"].p)
    images = {}
    for name, file_name in file_names(
        [] if study.protocol.is_trial else tested[:MOST_MEASURE_FIGURES]
    ).items():
        figure = groups.groups_figure(study.sample(name), measures[name], study.order)
        images[name] = inline_svg(
            save_figure(figure, folder / FIGURES / "measures", file_name), f"{measures[name].name} by group"
        )
    return images


def _opening_figures(
    study: Study, results: StudyResults, measures: Mapping[str, Measure], main: Measure
) -> Drawings:
    found = results.findings
    if rows := found.terms(PRIMARY, main.column):
        yield "primary", "The primary result", trial.primary_figure(study, results.primary, rows, main)
    if study.set_order and (
        study.protocol.is_trial or (len(study.protocol.visits) > 1 and len(study.set_order) > 1)
    ):
        yield "flow", "The flow of participants", flow.flow_figure(study, found.terms("flow", main.column))
    for symptom, file_name in file_names(symptom_names(study)).items():
        if lags := found.terms("symptom_within", symptom):
            figure = trial.lags_figure(lags, measures.get(symptom, main), main)
            yield f"symptom_{file_name}", "The symptom against earlier days", figure
    sample = study.sample(main.column)
    if study.is_long_wear and sample.days["day"].nunique() > 1:
        yield "means_by_week", "Means by week and group", groups.by_week_figure(sample, main, study.order)
    if "hours_recorded" in study.daily_measures and study.days["hours_recorded"].notna().any():
        yield "hours_worn", "Hours worn, by person and day", individuals.hours_figure(study.days)


def _trial_figures(study: Study, results: StudyResults, measure: Measure) -> Drawings:
    if not results.findings.terms("visit_mean", measure.column):
        return
    if not results.primary.analysis:
        yield "means_by_visit", "Means by visit", trial.visit_means_figure(study, measure)
    if len(study.protocol.visits) > 1:
        yield "individuals", "Each person's visits", individuals.visit_lines_figure(study, measure)
    if (fit := individuals.ancova_residuals(study, results.findings, measure.column)) is not None:
        yield "residuals", "Residuals of the ANCOVA", individuals.residuals_figure(fit, study.set_order)


def _group_figures(study: Study, results: StudyResults, measure: Measure) -> Drawings:
    if not (sample := study.sample(measure.column)).order:
        return
    order, event_day = study.order, study.plan.event_day

    def terms(analysis: str) -> dict[str, Finding]:
        return results.findings.terms(analysis, measure.column)

    yield "groups", "Each person's mean, by group", groups.groups_figure(sample, measure, order)
    if sample.days["day"].nunique() > 1:
        yield (
            "individuals",
            "Each person's days",
            individuals.day_lines_figure(sample, measure, order, study.is_long_wear),
        )
        if not study.is_long_wear:
            yield (
                "means_by_day",
                "Means by day and group",
                groups.by_day_figure(sample, measure, order, event_day),
            )
    if terms("shapiro_wilk") or terms("mixed_model"):
        yield "qq", "Normal Q-Q plots", groups.qq_figure(sample, order)
    if terms("mixed_model") and not study.is_long_wear:
        yield (
            "residuals",
            "Residuals of the mixed model",
            individuals.residuals_figure(residuals(sample), order),
        )
    if terms("event") and event_day is not None and not study.is_long_wear:
        yield (
            "event",
            "Means before and after the event",
            groups.event_figure(sample, measure, order, event_day),
        )
    if (areas := terms("roc_area")) and not study.roll.groups_are_arms:
        patients = np.concatenate([means for name, means in sample.means.items() if name != study.control])
        lower = next(iter(areas)).startswith(f"{PATIENTS} <")
        yield "roc", "ROC curve", groups.roc_figure(sample.means[study.control or ""], patients, lower)


def _further_figures(study: Study, results: StudyResults) -> Drawings:
    for unit, pairs in (("means", results.hua_people), ("days", results.hua_days)):
        if "all: slope" in (found := results.findings.terms(f"agreement_{unit}", UPTIME)):
            yield f"hua_{unit}", "UpTime against HUA", agreement.hua_figure(pairs, found, study.order)
    if limits := results.findings.terms("legs_days", UPTIME).get("limits_of_agreement"):
        yield "legs", "Left leg against right", agreement.legs_figure(results.leg_days, limits)
    if len(study.angle_curve):
        yield "critical_angle", "UpTime against the critical angle", agreement.angle_figure(study.angle_curve)
    if len(results.ranked_features) and not study.protocol.is_trial:
        yield "feature_grid", "p-values by feature and channel", features.grid_figure(results.ranked_features)
        if best := list(results.ranked_features["p"].dropna().index[:BEST_FEATURES]):
            samples = {name: study.sample(name) for name in best}
            yield (
                "best_features",
                "The best features by group",
                groups.side_by_side_figure(samples, study.order),
            )
