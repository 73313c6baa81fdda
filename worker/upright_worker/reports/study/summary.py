"""What the report and the terminal open with: the primary result, and what was assumed to get it."""

from collections.abc import Iterator

from upright.study.analyse import FEATURES, StudyResults
from upright.study.findings import ALPHA, Finding
from upright.study.primary import PRIMARY, covariates
from upright.study.study import Study
from upright_worker.reports.study.wording import Measure, count, listed, minus, number, p_phrase, visit_words

MODELS = {
    "mmrm": "MMRM",
    "ancova": "ANCOVA",
    "crossover": "cross-over model",
    "before_after": "paired t-test",
    "mixed_model": "mixed model",
    "adjusted_groups": "ANOVA on people's means",
}


def main_answer(study: Study, results: StudyResults) -> list[str]:
    if not len(study.days_in_use):
        return ["No day can be used yet, so there are no results."]
    if study.plan.blinded:
        return [
            "This study is blinded, so no arms or groups are compared, and nobody's arm is shown.",
            "To lift that, remove `blinded` from the study file.",
        ]
    return [
        *_about_the_measure(study, results),
        *(() if study.protocol.is_trial else _about_the_features(results)),
    ]


def _about_the_measure(study: Study, results: StudyResults) -> Iterator[str]:
    if not study.measure:
        return
    sample, found = study.sample(study.measure), results.findings
    measure = Measure.of(study.measure, sample.days["value"], study.plan.labels)
    if rows := list(found.terms(PRIMARY, study.measure).values()):
        yield from _primary(study, results, measure, rows)
    elif study.protocol.is_trial:
        yield "There is no primary result."
    if not study.protocol.is_trial and sample.order:
        means = [
            f"{measure.amount(values.mean())} in {name} ({count(len(values), 'person', 'people')})"
            for name, values in sample.means.items()
        ]
        yield f"Mean {measure.name} was {listed(means)}."
    yield from found.reasons(study.measure, PRIMARY)


def _primary(study: Study, results: StudyResults, measure: Measure, rows: list[Finding]) -> Iterator[str]:
    protocol, primary, is_one = study.protocol, results.primary, len(rows) == 1
    how = f"{_model(study, primary.analysis)}; {count(len(primary.people), 'person', 'people')}"
    how += "" if is_one else f"; Holm's correction for {len(rows)} comparisons"
    is_clear = any(row.p_adjusted < ALPHA for row in rows)
    when = f" at {visit_words(protocol.name(protocol.primary_visit))}" * (protocol.design == "parallel")

    def size(row: Finding, signed: bool) -> str:
        amount = number(row.estimate if signed else abs(row.estimate), measure.decimals_for(row))
        return amount + measure.difference_unit

    def sureness(row: Finding) -> str:
        low, high = (number(end, measure.decimals_for(row)) for end in (row.ci_low, row.ci_high))
        return f"95% CI {low} to {high}; {p_phrase(row.p_adjusted)}"

    if is_one and protocol.is_trial:
        first, second = primary.pairs[rows[0].term]
        sides = f"with {first} than with {second}"
        if protocol.design == "single-arm":
            sides = f"at {visit_words(first)} than at {visit_words(second)}"
        up, down = ("later", "earlier") if measure.is_clock_time else ("higher", "lower")
        change = f"{size(rows[0], False)} {up if rows[0].estimate >= 0 else down}"
        yield f"{measure.name}{when} was {change} {sides} ({sureness(rows[0])})."
        yield f"This is the primary result, {minus(rows[0].term)} ({how})."
    else:
        between = "the arms" if protocol.is_trial or study.roll.groups_are_arms else "the groups"
        yield (
            f"{measure.name}{when} {'differs' if is_clear else 'shows no clear difference'} between "
            f"{between} ({how})."
        )
        for row in rows:
            yield f"{' − '.join(primary.pairs[row.term])}: {size(row, True)} ({sureness(row)})."
    if not is_clear:
        yield "That does not show that there is no difference: any value in the interval fits the data."
    if protocol.design == "single-arm":
        yield "With no control arm, time, placebo and regression to the mean could each explain a change."


def _model(study: Study, analysis: str) -> str:
    adjusted = list(map(str, covariates(study))) if analysis in ("mmrm", "ancova", "adjusted_groups") else []
    if analysis in ("mmrm", "ancova") and study.protocol.baseline is not None:
        adjusted.insert(0, "baseline")
    return MODELS[analysis] + (f", adjusted for {listed(adjusted)}" if adjusted else "")


def assumptions(study: Study, results: StudyResults) -> list[str]:
    """Return the choices behind a comparison of arms that no plan fixed."""
    plan, protocol, sentences, assumed = study.plan, study.protocol, [], []
    compares_arms = protocol.is_trial or study.roll.groups_are_arms
    if plan.blinded or not compares_arms:
        return []
    if len(protocol.arms) > 1 and not protocol.control_is_known:
        sentences.append(
            f"No one arm is named like a control, so the first, {protocol.arms[0]}, is the reference. "
            "To change that, set control_arm."
        )
    elif len(protocol.arms) > 1 and plan.control_arm is None:
        assumed.append(f"{protocol.arms[0]} is the control")
    if protocol.design in ("parallel", "single-arm"):
        if plan.baseline_visit is None and protocol.baseline is not None:
            assumed.append(f"the baseline visit is {visit_words(protocol.name(protocol.baseline))}")
        if plan.primary_visit is None and protocol.primary_visit is not None:
            assumed.append(f"the primary visit is {visit_words(protocol.name(protocol.primary_visit))}")
    if assumed:
        sentences.append(f"Assumed, and fixed by no plan: {listed(assumed)}.")
    return sentences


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
