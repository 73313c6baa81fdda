"""The two passages that are written from the results: the main answer, and the methods."""

from collections.abc import Iterator
from importlib.metadata import version

from upright.study.analyse import FEATURES, StudyResults
from upright.study.findings import ALPHA
from upright.study.plan import spoken
from upright.study.stats.classifier import SELECTED_FEATURES
from upright.study.study import Study
from upright.version import __version__
from upright_worker.reports.study.wording import Measure, count, f_phrase, p_phrase

_HEADLINE_TESTS = {"mixed_model": "mixed model", "anova_means": "ANOVA on people's means"}

# A sentence stands in the methods only if its analysis gave a result for the main measure.
_MAIN_METHODS = {
    "anova_means": "People's means were compared by one-way ANOVA.",
    "welch": "Pairs of groups were compared on people's means by Welch's and Student's t-tests, "
    "with Hedges' g and a noncentral-t interval.",
    "tukey_means": "Tukey's HSD and Bonferroni's method, on the pooled SD, corrected for multiple pairs.",
    "cochran_armitage": "Trend across the ordered groups was tested by Cochran and Armitage's method.",
    "shapiro_wilk": "The normality of people's means was checked by the Shapiro-Wilk test.",
    "sequential_anova": "For comparison with earlier studies, a sequential ANOVA on group, day and person "
    "was run on the days, with Tukey's HSD.",
    "event": "In each group, a one-way ANOVA compared baseline (each person's mean before day {event_day}) "
    "with each day from then on.",
    "event_change": "A paired t-test compared people's means before and after.",
    "icc": "Reliability is the one-way random-effects ICC of a single day, "
    "extended to several days by the Spearman-Brown formula.",
    "roc_area": "ROC areas of patients against {control} have DeLong's intervals, "
    "or Newcombe's where the two do not overlap.",
    "sample_size": "Trial sizes are for a two-sided t-test at the 5% level with the patients' observed SD.",
}


def main_answer(study: Study, results: StudyResults) -> list[str]:
    if not len(study.used):
        return ["No day can be used yet, so there are no results."]
    return [*_about_the_measure(study, results), *_about_the_features(results)]


def _about_the_measure(study: Study, results: StudyResults) -> Iterator[str]:
    if not study.measure or not (sample := study.sample(study.measure)).order:
        return
    measure, found = Measure.of(study.measure, sample.days["value"]), results.findings
    for analysis, name in _HEADLINE_TESTS.items():
        if test := found.terms(analysis, study.measure).get("group"):
            verdict = "differs" if test.p < ALPHA else "shows no clear difference"
            tested = sample.comparable().order
            groups = "the groups" if tested == sample.order else _listed(list(tested))
            yield f"{measure.name} {verdict} between {groups} ({name}: {f_phrase(test)}, {p_phrase(test.p)})."
            break
    means = [
        f"{measure.amount(values.mean())} in {name} ({count(len(values), 'person', 'people')})"
        for name, values in sample.means.items()
    ]
    yield f"Mean {measure.name} was {_listed(means)}."
    if not test and len(sample.order) > 1:
        yield from found.reasons(study.measure, "anova_means")


def _about_the_features(results: StudyResults) -> Iterator[str]:
    if not len(ranked := results.ranked_features):
        yield from results.findings.reasons(FEATURES, FEATURES)
        return
    hits, tested = ranked["p_adjusted"] < ALPHA, count(ranked["p"].count(), "feature")
    following = (hits & ranked["follows_day_length"]).sum()
    caveat = f", {following:,} of them following the length of the day" if following else ""
    yield f"Of {tested} tested, {hits.sum():,} passed a false-discovery rate of 5%{caveat}."
    if found := results.findings.terms("classifier", FEATURES):
        score, chance = found["balanced_accuracy"], found["shuffled"]
        yield (
            f"A classifier's balanced accuracy on new people was {score.estimate:.0%}, "
            f"against {chance.estimate:.0%} by chance ({p_phrase(score.p)})."
        )


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def methods(study: Study, results: StudyResults) -> str:
    libraries = [
        "SciPy",
        "statsmodels",
        *(["scikit-learn"] * bool(results.findings.terms("classifier", FEATURES))),
    ]
    software = _listed([f"{name} {version(name)}" for name in libraries])
    closing = (
        f"Tests are two-sided and intervals are 95%. The software was Upright {__version__}, with {software}."
    )
    return " ".join(
        [*_data_methods(study), *_main_methods(study, results), *_further_methods(study, results), closing]
    )


def _data_methods(study: Study) -> Iterator[str]:
    plan, people = study.plan, count(len(study.included), "person", "people")
    yield f"The analysis used {count(len(study.used), 'day')} from {people}."
    yield f"A day counted if it {study.day_rule}."
    if "hours_recorded" in study.daily_measures and study.used["hours_recorded"].notna().any():
        yield f"The shortest had {study.used['hours_recorded'].min():.1f} recorded hours."
    for what, choice in (("days", plan.days), ("visits", plan.visits)):
        if choice is not None:
            yield f"Only {what} {spoken(choice)} were used."
    if (study.used.groupby("participant")["visit"].nunique() > 1).any():
        yield "A person's visits were pooled, with days numbered within each visit."
    if "uptime_left_pct" in study.daily_measures and study.used["uptime_left_pct"].notna().any():
        yield "With two sensors, a day's value is the mean of the valid legs."
    yield "Missing days were not imputed."


def _main_methods(study: Study, results: StudyResults) -> Iterator[str]:
    measure = study.measure or ""
    if model := results.findings.terms("mixed_model", measure):
        fixed = "group and day as fixed factors" if "day" in model else "group as a fixed factor"
        yield (
            f"{Measure.of(measure, []).name} was compared between groups by a linear mixed model "
            f"with {fixed} and a random intercept for each person, fitted by REML, "
            "with Satterthwaite's degrees of freedom."
        )
    for analysis, sentence in _MAIN_METHODS.items():
        if results.findings.terms(analysis, measure):
            yield sentence.format(event_day=study.plan.event_day, control=study.control)
    if any(chart.has_limits for chart in results.charts.values()):
        yield "Each person's control limits are their baseline mean ± 2.66 mean moving ranges."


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
