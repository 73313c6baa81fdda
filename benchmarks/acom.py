"""The full aCOM comparison, beside fitting each model, axis and fold with `numpy.linalg.lstsq`.

Both start from the same filtered inputs, whose preparation is timed apart, and both run on one core.
"""

import time
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import TEST_DATA, Scorecard, best_time_s
from upright.acom import compare, read_trials
from upright.acom.comparison import Comparison, compare_signals, shared_segments, signals_of
from upright.acom.families import FAMILIES, mass_weights
from upright.acom.moments import Candidate
from upright.acom.signals import Signals


def least_squares(design: np.ndarray, target: np.ndarray, ridge: float) -> np.ndarray:
    if ridge:
        penalty = np.diag(np.sqrt(ridge * len(target)) * design.std(axis=0))
        design, target = np.vstack([design, penalty]), np.concatenate([target, np.zeros(len(penalty))])
    # The inputs are float32, so what lies below that precision is no rank.
    return np.linalg.lstsq(design, target, rcond=1e-7)[0]


def separate_fits(ours: Comparison, signals: Sequence[Signals]) -> dict[Candidate, np.ndarray]:
    """Each trial's scores, from one fit for each model, axis and fold."""
    tested = np.any(list(ours.folds.members.values()), axis=0)
    scores = {candidate: np.full((3, len(signals), 3), np.nan) for candidate in ours.validated}
    for axis in range(3):
        targets = [each.target[axis] for each in signals]
        for family in FAMILIES.values():
            inputs = [family.inputs.values(each, axis) for each in signals]
            for candidate in (each for each in scores if each.family == family):
                chosen = [ours.segments.index(name) for name in candidate.segments]
                designs = [np.vstack([np.ones(each.shape[-1]), *each[chosen]]).T for each in inputs]
                for fold, training in enumerate(ours.folds.training[family.pooled]):
                    weights = mass_weights(candidate.segments, "male")
                    if family.fitted:
                        design = np.vstack([designs[index] for index in np.flatnonzero(training)])
                        target = np.concatenate([targets[index] for index in np.flatnonzero(training)])
                        weights = least_squares(design, target, family.ridge)
                    for index in np.flatnonzero(tested & (ours.folds.fold_of_trial == fold)):
                        scores[candidate][axis, index] = trial_scores(
                            designs[index] @ weights, targets[index]
                        )
    return scores


def trial_scores(estimate: np.ndarray, target: np.ndarray) -> tuple[float, float, float]:
    squared_error = np.mean((estimate - target) ** 2)
    return np.corrcoef(estimate, target)[0, 1] ** 2, 1 - squared_error / target.var(), np.sqrt(squared_error)


def main() -> None:
    trials = read_trials([TEST_DATA / "acom"], steps=False)
    segments, families = shared_segments(trials), list(FAMILIES.values())
    start = time.perf_counter()
    signals = list(signals_of(trials, segments))
    for each in signals:
        _ = each.target, each.lagged, each.rotation, each.exact_rotation
    preparing_s = time.perf_counter() - start

    ours = compare_signals(trials, signals, segments, families)
    ours_s = best_time_s(lambda: compare_signals(trials, signals, segments, families).rows())
    start = time.perf_counter()
    peer = separate_fits(ours, signals)
    peer_s = time.perf_counter() - start
    difference = max(np.nanmax(np.abs(peer[each] - ours.validated[each].by_trial)) for each in peer)
    small_s, large_s = (best_time_s(lambda times=times: compare(trials * times), 1) for times in (2, 8))

    card = Scorecard()
    card.figure("Preparing the inputs, for either", preparing_s, "s")
    card.figure(f"Separate fits of {len(peer)} models", peer_s, "s")
    card.figure("Upright", ours_s, "s")
    card.at_least("Speed against separate fits", peer_s / ours_s, 10, "×")
    card.figure("  with the preparation added to both", (peer_s + preparing_s) / (ours_s + preparing_s), "×")
    card.at_most("Largest difference in any trial's score", difference, 1e-4)
    card.at_most("Time for four times the data, preparation included", large_s / small_s, 4.4, "×")
    card.finish()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
