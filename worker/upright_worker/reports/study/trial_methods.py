"""The methods' sentences on the design, and on repeated and long wear."""

from collections.abc import Iterator

from upright.study.analyse import StudyResults
from upright.study.exploratory import symptom_names
from upright.study.primary import PRIMARY, covariates
from upright.study.study import Study
from upright_worker.reports.study.summary import MODELS
from upright_worker.reports.study.wording import count, listed, visit_words, words_for

# A sentence stands only if its analysis gave a result for the main measure.
_DESIGNS = {
    "ancova": "ANCOVA at each follow-up visit was least squares on {terms}.",
    "crossover": "The cross-over model was least squares on person, period and treatment, "
    "in people with both "
    "periods, with no test of carry-over.",
    "before_after": "Each follow-up visit was compared with the baseline by a paired t-test.",
    "responders": "A responder changed by at least {plan.responder_change:+g} from baseline, "
    "and a missing visit "
    "was no response; shares have Wilson's intervals, and their differences Newcombe's, "
    "with Fisher's exact test.",
    "tipping_point": "The tipping point is a delta adjustment to first order, "
    "with the standard error held fixed.",
}
_REPEATS = {
    "test_retest": "Test-retest reliability is ICC(2,1), for absolute agreement; "
    "the smallest detectable change is "
    "1.96 √2 times the standard error of measurement.",
    "important_difference": "The change was related to the anchor by Spearman's r.",
    "sample_size_ancova": "Sizes for a trial adjusted for baseline are the t-test's at the residual "
    "SD, plus one, "
    "allowing for a drop-out of {plan.expected_dropout:.0%}.",
    "weekend": "Each person's weekend mean less their weekday mean had a one-sample t-test.",
    "time_trend": "Each person's least-squares slope over time had a one-sample t-test.",
}


def design_methods(study: Study, results: StudyResults) -> Iterator[str]:
    protocol, found, measure = study.protocol, results.findings, study.measure or ""
    adjusted = list(map(str, covariates(study)))
    baseline = ["baseline"] * (protocol.baseline is not None)
    if protocol.is_trial and measure in study.daily_measures:
        yield (
            "A visit's value was the mean of its days, "
            f"and was missing with under {count(study.min_valid_days, 'day')}."
        )
    if study.plan.blinded:
        yield "The study was blinded, so all arms were pooled."
    if rows := found.terms(PRIMARY, measure):
        name = words_for(measure, study.plan.labels)[0]
        when = f" at {visit_words(protocol.name(protocol.primary_visit))}" * (
            protocol.design in ("parallel", "single-arm")
        )
        holm = ", with Holm's correction of the p-values and uncorrected intervals" * (len(rows) > 1)
        yield (
            f"The primary result was the difference in {name}{when}, "
            f"by {MODELS[results.primary.analysis]}{holm}."
        )
        yield "Every other test was exploratory."
    if found.terms("mmrm", measure):
        crossed = listed([f"{name} by visit" for name in ("arm", *baseline)] + adjusted)
        structure = (
            "a variance for each visit and one common correlation, "
            "since an unstructured one could not be fitted"
        )
        yield (
            f"The mixed model for repeated measures (MMRM) had {crossed} as fixed terms and, for all arms, "
            f"{structure if found.reasons(measure, 'mmrm') else 'one unstructured covariance'}; "
            "it was fitted by REML, "
            "with model-based standard errors and Satterthwaite's degrees of freedom."
        )
        yield "It assumes that people with missing visits would have gone on like similar people who stayed."
    for analysis, sentence in _DESIGNS.items():
        if found.terms(analysis, measure):
            yield sentence.format(plan=study.plan, terms=listed(["arm", *baseline, *adjusted]))
    if found.terms("ancova", measure):
        yield "People were analysed in the arm that they were given."
        yield from _filling(study, measure)
        if others := sum(bool(found.terms("ancova", name)) for name in results.other_measures):
            yield (
                f"For {count(others, 'other measure')}, "
                "the same models had Benjamini and Hochberg's correction."
            )
    if found.terms("adjusted_groups", measure):
        yield f"People's means were fitted by least squares on {listed(['group', *adjusted])}."
        if covariates(study).reindex(study.included.index).isna().any(axis=None):
            yield "People who lacked a covariate were left out of that model."


def _filling(study: Study, measure: str) -> Iterator[str]:
    baseline = study.protocol.name(study.protocol.baseline)
    if baseline and (missing := study.by_visit(measure)[baseline].isna().sum()):
        yield (
            f"For {count(missing, 'person', 'people')} with no baseline it was taken as the mean "
            "of all arms, and a term in the model marked them."
        )
    if missing := covariates(study).loc[study.sets.index].isna().sum().sum():
        yield f"The mean or the commonest level stood in for {count(missing, 'missing covariate value')}."
    yield "No outcome was imputed."


def repeat_methods(study: Study, results: StudyResults) -> Iterator[str]:
    found = results.findings
    for analysis, sentence in _REPEATS.items():
        if found.terms(analysis, study.measure or ""):
            yield sentence.format(plan=study.plan)
    if any(found.terms("symptom_between", name) for name in symptom_names(study)):
        yield "Between people, each mean symptom was regressed on the mean of the same days."
    if any(found.terms("symptom_within", name) for name in symptom_names(study)):
        yield (
            "Within people, each symptom was regressed on that day and the "
            f"{count(study.plan.max_lag, 'day')} before "
            "in one model, with a constant for each person's visit and standard errors clustered by person."
        )
