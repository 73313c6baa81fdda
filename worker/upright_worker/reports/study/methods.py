"""The methods paragraph, which describes what was run and reported, and nothing else."""

from collections.abc import Iterator
from importlib.metadata import version

from upright.study.analyse import FEATURES, StudyResults
from upright.study.inputs.membership import is_graded
from upright.study.plan import spoken
from upright.study.stats.classifier import SELECTED_FEATURES
from upright.study.study import Study
from upright.version import __version__
from upright_worker.reports.study.trial_methods import design_methods, repeat_methods
from upright_worker.reports.study.wording import count, listed

# A sentence stands in the methods only if its analysis gave a result for the main measure.
_MAIN_METHODS = {
    "anova_means": "People's means were compared by one-way ANOVA.",
    "hedges_g": "Effect sizes are Hedges' g of people's means, with a noncentral-t interval.",
    "group_by_day": "A second mixed model added the group by day term.",
    "cochran_armitage": "Trend across the ordered groups was tested by Cochran and Armitage's method.",
    "shapiro_wilk": "The normality of people's means was checked by the Shapiro-Wilk test.",
    "sequential_anova": "For comparison with the pilot study's conference paper, "
    "a sequential ANOVA on group, day and person was run on the days.",
    "event": "In each group, a one-way ANOVA compared baseline (each person's mean before day {event_day}) "
    "with each day from then on.",
    "event_change": "A paired t-test compared people's means before and after.",
    "icc": "Reliability is the one-way random-effects ICC of a single day, "
    "extended to several days by the Spearman-Brown formula.",
    "roc_area": "ROC areas of patients against {control} have DeLong's intervals, "
    "or Newcombe's where the two do not overlap.",
    "sample_size": "Trial sizes are for a two-sided t-test at the 5% level with the patients' observed SD.",
}


def methods(study: Study, results: StudyResults) -> str:
    libraries = [
        "SciPy",
        "statsmodels",
        *(["scikit-learn"] * bool(results.findings.terms("classifier", FEATURES))),
    ]
    software = listed([f"{name} {version(name)}" for name in libraries])
    closing = (
        f"Tests are two-sided and intervals are 95%. The software was Upright {__version__}, with {software}."
    )
    return " ".join(
        [
            *_data_methods(study),
            *design_methods(study, results),
            *_main_methods(study, results),
            *repeat_methods(study, results),
            *_further_methods(study, results),
            closing,
        ]
    )


def _data_methods(study: Study) -> Iterator[str]:
    plan, days = study.plan, study.days_in_use
    yield (
        f"The analysis used {count(len(days), 'day')} from "
        f"{count(days['participant'].nunique(), 'person', 'people')}."
    )
    yield f"A day counted if it {study.day_rule}."
    if "hours_recorded" in study.daily_measures and study.used["hours_recorded"].notna().any():
        yield f"The shortest had {study.used['hours_recorded'].min():.1f} recorded hours."
    for what, choice in (("days", plan.days), ("visits", plan.visits)):
        if choice is not None:
            yield f"Only {what} {spoken(choice)} were used."
    if not study.protocol.is_trial and (study.used.groupby("participant")["visit"].nunique() > 1).any():
        yield "A person's visits were pooled, with days numbered within each visit."
    if "uptime_left_pct" in study.daily_measures and study.used["uptime_left_pct"].notna().any():
        yield "With two sensors, a day's value is the mean of the valid legs."
    yield "Missing days were not imputed."


def _main_methods(study: Study, results: StudyResults) -> Iterator[str]:
    measure = study.measure or ""
    if (model := results.findings.terms("mixed_model", measure)) and not (
        study.protocol.is_trial or study.is_long_wear
    ):
        fixed = "group and day as fixed factors" if "day" in model else "group as a fixed factor"
        yield (
            f"Days were compared between groups by a linear mixed model with {fixed} and a random intercept "
            "for each person, fitted by REML, with Satterthwaite's degrees of freedom."
        )
    unreported = {
        "cochran_armitage": not is_graded(study.order, study.plan) or study.roll.groups_are_arms,
        **dict.fromkeys(("sequential_anova", "event"), study.is_long_wear),
        **dict.fromkeys(("roc_area", "sample_size"), study.roll.groups_are_arms),
    }
    for analysis, sentence in _MAIN_METHODS.items():
        if results.findings.terms(analysis, measure) and not (
            study.protocol.is_trial or unreported.get(analysis)
        ):
            yield sentence.format(event_day=study.plan.event_day, control=study.control)
    if charts := [chart for chart in results.charts.values() if chart.has_limits]:
        widened = ", widened for the variation between visits" * any(chart.variation for chart in charts)
        yield f"Each person's control limits are their baseline mean ± 2.66 mean moving ranges{widened}."


def _further_methods(study: Study, results: StudyResults) -> Iterator[str]:
    done = {row.analysis for row in results.findings.rows}
    if done & {"agreement_means", "agreement_days"}:
        yield (
            "Self-reported hours of upright activity (HUA), as a percentage of 24 hours, were compared "
            "with UpTime by regression, Pearson's r, a paired t-test, limits of agreement "
            "and Lin's concordance."
        )
    if done & {"legs_means", "legs_days"}:
        yield "Legs were compared by paired t-tests on the days when both were valid."
    if len(study.angle_curve):
        yield "The critical-angle curve is the mean and SD over the days used."
    if study.protocol.is_trial:
        return
    if tested := sum(bool(results.findings.terms("anova_means", name)) for name in results.other_measures):
        yield (
            f"For {count(tested, 'other measure')}, groups were compared by one-way ANOVA on people's means, "
            "with Benjamini and Hochberg's false-discovery correction across the measures."
        )
    if FEATURES in done:
        yield "Features had a one-way ANOVA on people's means, with a Benjamini-Hochberg correction."
    if found := results.findings.terms("classifier", FEATURES):
        yield (
            f"Group was predicted from people's mean features by logistic regression, in stratified "
            f"{found['folds'].estimate:.0f}-fold cross-validation by person, "
            f"with up to {SELECTED_FEATURES} features chosen and scaled inside each fold, "
            f"and compared with {study.plan.permutations} shuffles of the groups."
        )
