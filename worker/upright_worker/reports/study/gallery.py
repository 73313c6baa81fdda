"""Drawing those of a study's figures that its data allow."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from upright.study.analyse import StudyResults
from upright.study.findings import Finding
from upright.study.plan import UPTIME
from upright.study.stats.separation import PATIENTS
from upright.study.study import Study
from upright_worker.reports.figures import inline_svg, save_figure
from upright_worker.reports.study.files import FIGURES, file_names
from upright_worker.reports.study.plots import agreement, features, groups
from upright_worker.reports.study.wording import Measure

MOST_MEASURE_FIGURES = 40
BEST_FEATURES = 3


def draw_figures(study: Study, results: StudyResults, folder: Path) -> dict[str, Markup]:
    """Save each figure, and return it by name as an image for the report."""
    return {
        name: inline_svg(save_figure(figure, folder / FIGURES, name), description)
        for name, description, figure in (*_main_figures(study, results), *_further_figures(study, results))
    }


def draw_measure_figures(study: Study, results: StudyResults, folder: Path) -> dict[str, Markup]:
    """A figure for each other measure that could be tested, smallest p first, by measure."""
    tests = {name: results.findings.terms("anova_means", name) for name in results.other_measures}
    tested = sorted((name for name in tests if tests[name]), key=lambda name: tests[name]["group"].p)
    images = {}
    for name, file_name in file_names(tested[:MOST_MEASURE_FIGURES]).items():
        sample, welch = study.sample(name), results.findings.terms("welch", name)
        figure = groups.measure_figure(sample, Measure.of(name, sample.days["value"]), study.order, welch)
        images[name] = inline_svg(
            save_figure(figure, folder / FIGURES / "measures", file_name), f"{name} by group"
        )
    return images


def _main_figures(study: Study, results: StudyResults) -> Iterator[tuple[str, str, Figure]]:
    if not study.measure or not (sample := study.sample(study.measure)).order:
        return
    measure, order, event_day = (
        Measure.of(study.measure, sample.days["value"]),
        study.order,
        study.plan.event_day,
    )

    def terms(analysis: str) -> dict[str, Finding]:
        return results.findings.terms(analysis, measure.column)

    yield (
        "groups",
        "Each person's mean, by group",
        groups.groups_figure(sample, measure, order, terms("welch")),
    )
    if sample.days["day"].nunique() > 1:
        yield (
            "means_by_day",
            "Means by day and group",
            groups.by_day_figure(sample, measure, order, event_day),
        )
    if terms("shapiro_wilk") or terms("mixed_model"):
        yield "qq", "Normal Q-Q plots", groups.qq_figure(sample, order)
    if terms("event") and event_day is not None:
        yield (
            "event",
            "Means before and after the event",
            groups.event_figure(sample, measure, order, event_day),
        )
    if areas := terms("roc_area"):
        patients = np.concatenate([means for name, means in sample.means.items() if name != study.control])
        lower = next(iter(areas)).startswith(f"{PATIENTS} <")
        yield "roc", "ROC curve", groups.roc_figure(sample.means[study.control or ""], patients, lower)


def _further_figures(study: Study, results: StudyResults) -> Iterator[tuple[str, str, Figure]]:
    for unit, pairs in (("means", results.hua_people), ("days", results.hua_days)):
        if "all: slope" in (found := results.findings.terms(f"agreement_{unit}", UPTIME)):
            yield f"hua_{unit}", "UpTime against HUA", agreement.hua_figure(pairs, found, study.order)
    if limits := results.findings.terms("legs_days", UPTIME).get("limits_of_agreement"):
        yield "legs", "Left leg against right", agreement.legs_figure(results.leg_days, limits)
    if len(study.angle_curve):
        yield "critical_angle", "UpTime against the critical angle", agreement.angle_figure(study.angle_curve)
    if len(results.ranked_features):
        yield "feature_grid", "p-values by feature and channel", features.grid_figure(results.ranked_features)
        if best := list(results.ranked_features["p"].dropna().index[:BEST_FEATURES]):
            samples = {name: study.sample(name) for name in best}
            yield (
                "best_features",
                "The best features by group",
                groups.side_by_side_figure(samples, study.order),
            )
