"""How well a measure separates patients from controls: the area under the ROC curve."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, stats

from upright.study.findings import ALPHA, Finding, Unanswerable, is_constant
from upright.study.stats.sample import Sample

PATIENTS = "patients"

_Z = stats.norm.isf(ALPHA / 2)


def separation(sample: Sample, control: str) -> Iterator[Finding]:
    """Measure how well the value tells patients from controls.

    All patients, then each group of them, against the controls. The term says which way they lie.
    """
    controls = sample.means.get(control, np.empty(0))
    groups = {name: means for name, means in sample.means.items() if name != control}
    patients = np.concatenate([np.empty(0), *groups.values()])
    if min(len(controls), len(patients)) < 2 or is_constant(np.r_[controls, patients]):
        raise Unanswerable("An ROC area needs at least two controls and two patients, with values that vary.")
    # One direction for all groups, or each would be flattered by having its own.
    sign = 1 if stats.mannwhitneyu(controls, patients).statistic >= len(controls) * len(patients) / 2 else -1
    for name, means in [(PATIENTS, patients), *(groups.items() if len(groups) > 1 else ())]:
        if len(means) > 1:
            yield _area(f"{name} {'<' if sign > 0 else '>'} {control}", sign * controls, sign * means)


def _area(term: str, higher: np.ndarray, lower: np.ndarray) -> Finding:
    """Return the area under the ROC curve.

    With the interval of DeLong et al. (1988), Biometrics 44:837. The test is Mann and Whitney's.
    """
    ranks = stats.rankdata(np.r_[higher, lower])
    beaten = (ranks[: len(higher)] - stats.rankdata(higher)) / len(lower)
    beating = (ranks[len(higher) :] - stats.rankdata(lower)) / len(higher)
    area = beaten.mean()
    margin = _Z * np.sqrt(beaten.var(ddof=1) / len(higher) + beating.var(ddof=1) / len(lower))
    low, high = max(0.0, area - margin), min(1.0, area + margin)
    if margin < 1e-12:
        low, high = _score_interval(area, len(higher), len(lower))
    test = stats.mannwhitneyu(higher, lower)
    return Finding("roc_area", term, area, low, high, test.statistic, p=test.pvalue)


def _score_interval(area: float, m: int, n: int) -> tuple[float, float]:
    """Return a score interval for the area.

    Newcombe (2006), Stat. Med. 25:559, method 5. With no overlap, DeLong's interval has no width.
    """

    def beyond(true: float) -> float:
        spread = 1 + ((m + n) / 2 - 1) * ((1 - true) / (2 - true) + true / (1 + true))
        return abs(area - true) - _Z * np.sqrt(true * (1 - true) * spread / (m * n))

    low = optimize.brentq(beyond, 0, area - 1e-9) if area > 0 else 0.0
    return low, optimize.brentq(beyond, area + 1e-9, 1) if area < 1 else 1.0
