"""The report's plots. As in the thesis, most show the two horizontal axes, since the vertical is easy."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from upright.acom.model import input_names
from upright.acom.moments import Candidate
from upright.acom.motion import AXES, Trial
from upright.acom.subjects import SubjectFits
from upright_worker.reports.acom.answer import spoken
from upright_worker.reports.acom.estimates import Estimated
from upright_worker.reports.figures import BLUE, INK, MUTED, RED, colour, marker, new_figure

ColourBy = Literal["subject", "trial", "phase"]

HORIZONTAL = ("x, forward", "y, left")
_WIDTH_IN = 9.0
_MOST_POINTS = 500
_MOST_NAMED = 14
_SECONDS_SHOWN = 6.0


def step_durations(trials: Sequence[Trial]) -> Figure | None:
    activities = sorted({trial.activity for trial in trials if trial.stepped})
    if not activities:
        return None
    figure = new_figure(_WIDTH_IN, 0.9 + 0.5 * len(activities))
    axes, jitter = figure.subplots(), np.random.default_rng(0)
    for row, activity in enumerate(activities):
        own = [trial for trial in trials if trial.activity == activity]
        kept_s = [
            (piece.stop - piece.start) / trial.motion.rate_hz for trial in own for piece in trial.pieces
        ]
        dropped_s = [duration_s for trial in own for duration_s in trial.dropped_steps_s]
        for label, durations_s, style, ink in (("kept", kept_s, ".", BLUE), ("dropped", dropped_s, "x", RED)):
            heights = row + jitter.uniform(-0.25, 0.25, len(durations_s))
            axes.plot(durations_s, heights, style, color=ink, label=None if row else label)
    axes.set_yticks(range(len(activities)), activities)
    axes.set(xlabel="Step duration, s", xlim=(0, None))
    figure.legend(loc="outside right upper")
    return figure


def time_series(estimates: Sequence[Estimated], models: Sequence[Candidate]) -> Figure:
    """Plot the trial of median r², so that the example does not flatter."""
    shown = sorted(estimates, key=lambda each: np.nan_to_num(each.r2[models[0]][:2]).mean())[
        len(estimates) // 2
    ]
    figure = new_figure(_WIDTH_IN, 3.8)
    for axis, axes in enumerate(figure.subplots(2, sharex=True)):
        _trace(axes, shown, shown.signals.target[axis], INK, "reference")
        for index, model in enumerate(models):
            _trace(axes, shown, shown.by_model[model][axis], colour(index), model.family.name)
        axes.set_ylabel(f"{HORIZONTAL[axis]}, m/s²")
    figure.axes[0].set_title(f"{shown.trial.subject}, trial {shown.trial.trial}")
    axes.set_xlabel("Time, s")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    return figure


def segment_traces(estimates: Sequence[Estimated], segments: tuple[str, ...]) -> Figure:
    """Plot each subject's first trial, where a faulty sensor shows as a trace unlike the others'."""
    firsts = {each.trial.subject: each for each in reversed(estimates)}
    figure = new_figure(_WIDTH_IN, 0.8 + 0.75 * len(firsts))
    grid = figure.subplots(len(firsts), 2, sharey="col", squeeze=False)
    for row, subject in zip(grid, sorted(firsts), strict=True):
        for axis, axes in enumerate(row):
            for index, segment in enumerate(segments):
                values = firsts[subject].signals.acceleration[index, axis]
                _trace(axes, firsts[subject], values, colour(index), spoken((segment,)))
            _trace(axes, firsts[subject], firsts[subject].signals.target[axis], INK, "aCOM")
        row[0].set_ylabel(subject, rotation=0, ha="right", va="center")
    for axis in range(2):
        grid[0, axis].set_title(f"{HORIZONTAL[axis]}, m/s²")
        grid[-1, axis].set_xlabel("Time, s")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    return figure


def bland_altman(estimates: Sequence[Estimated], models: Sequence[Candidate], colour_by: ColourBy) -> Figure:
    groups = np.concatenate([_groups(each, colour_by) for each in estimates])
    shown = np.zeros(len(groups), bool)
    shown[np.random.default_rng(0).permutation(len(groups))[:_MOST_POINTS]] = True
    figure = new_figure(_WIDTH_IN, 0.4 + 2.3 * len(models))
    for axes, reference, estimate in _panels(figure, estimates, models):
        error, mean = estimate - reference, (estimate + reference) / 2
        for index, group in enumerate(np.unique(groups)):
            rows = shown & (groups == group)
            axes.plot(mean[rows], error[rows], marker(index), color=colour(index), ms=2.5, mew=0, label=group)
        for offset, style in ((0, "-"), (-1.96, "--"), (1.96, "--")):
            axes.axhline(error.mean() + offset * error.std(ddof=1), color=INK, linestyle=style, linewidth=0.8)
        axes.set_title(f"bias {error.mean():+z.3f}", loc="right", fontweight="normal")
        axes.set(xlabel="Mean of both, m/s²", ylabel="Estimate − reference")
    if len(np.unique(groups)) <= _MOST_NAMED:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", markerscale=2.5)
    return figure


def quantiles(estimates: Sequence[Estimated], models: Sequence[Candidate]) -> Figure:
    shares = np.linspace(0.002, 0.998, 125)
    figure = new_figure(_WIDTH_IN, 0.4 + 2.1 * len(models))
    for axes, reference, estimate in _panels(figure, estimates, models):
        axes.axline((0, 0), slope=1, color=MUTED, linewidth=0.8)
        axes.plot(np.quantile(reference, shares), np.quantile(estimate, shares), ".", color=BLUE, ms=3)
        axes.set(xlabel="Reference, m/s²", ylabel="Estimate, m/s²")
    return figure


def r2_by_subject(estimates: Sequence[Estimated], models: Sequence[Candidate]) -> Figure:
    subjects = sorted({each.trial.subject for each in estimates})
    figure = new_figure(_WIDTH_IN, 2.6)
    for axis, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        series = {
            model.family.name: [
                np.mean([each.r2[model][axis] for each in estimates if each.trial.subject == name])
                for name in subjects
            ]
            for model in models
        }
        _bars(axes, subjects, series)
        axes.set(title=HORIZONTAL[axis], ylim=(0, 1))
    figure.axes[0].set_ylabel("r²")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    return figure


def subject_coefficients(fits: SubjectFits, model: Candidate, without: str) -> Figure:
    """The coefficients on each segment's acceleration along the output axis."""
    figure = new_figure(_WIDTH_IN, 5.2)
    grid = figure.subplots(2, 3)
    others = np.array(fits.subjects) != without
    for axis, name in enumerate(AXES[:2]):
        names = input_names(model.family, model.segments, axis)[1:]
        own = {
            spoken((key.partition(".")[0],)): fits.coefficients[axis, :, index]
            for index, key in enumerate(names)
            if key.endswith((f"acc_{name}", f"acc_{name}(t+0s)"))
        }
        _bars(grid[0, axis], fits.subjects, own)
        grid[0, axis].set_title(f"Each subject alone: {HORIZONTAL[axis]}")
        means = {
            "everyone": [values.mean() for values in own.values()],
            f"without {without}": [values[others].mean() for values in own.values()],
        }
        _bars(grid[1, axis], list(own), means, first_colour=2)
        grid[1, axis].set_title(f"Mean of subjects: {HORIZONTAL[axis]}")
    _bars(grid[0, 2], fits.subjects, {"variance": fits.sideways_variance}, first_colour=5)
    grid[0, 2].set_title("Variance of aCOM y, (m/s²)²")
    _bars(grid[1, 2], fits.subjects, {"distance": fits.distance}, first_colour=5)
    grid[1, 2].set_title("Distance from the median model")
    for axes in grid[:, 0]:
        axes.set_ylabel("Coefficient")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=4)
    figure.legend(*grid[1, 0].get_legend_handles_labels(), loc="outside lower left", ncols=4)
    return figure


def _trace(axes: Axes, shown: Estimated, values: np.ndarray, ink: str, label: str) -> None:
    """The first seconds of a trial, with a break wherever a step was dropped."""
    rows, motion = shown.trial.rows, shown.trial.motion
    spread = np.full(len(motion.time_s), np.nan)
    spread[rows] = values
    window = slice(rows[0], min(rows[-1] + 1, rows[0] + round(_SECONDS_SHOWN * motion.rate_hz)))
    axes.plot(motion.time_s[window], spread[window], color=ink, label=label, linewidth=1)


def _panels(
    figure: Figure, estimates: Sequence[Estimated], models: Sequence[Candidate]
) -> Iterator[tuple[Axes, np.ndarray, np.ndarray]]:
    reference = np.hstack([each.signals.target for each in estimates])
    for row, model in zip(figure.subplots(len(models), 2, squeeze=False), models, strict=True):
        estimate = np.hstack([each.by_model[model] for each in estimates])
        for axis, axes in enumerate(row):
            axes.set_title(f"{model.family.name}: {HORIZONTAL[axis]}")
            yield axes, reference[axis], estimate[axis]


def _groups(each: Estimated, colour_by: ColourBy) -> np.ndarray:
    if colour_by == "phase":
        lengths = [piece.stop - piece.start for piece in each.trial.pieces]
        return np.concatenate(
            [np.where(np.arange(length) < length / 2, "early", "late") for length in lengths]
        )
    label = each.trial.subject if colour_by == "subject" else f"{each.trial.subject} {each.trial.trial}"
    return np.full(len(each.trial.rows), label)


def _bars(axes: Axes, labels: Sequence[str], series: dict, first_colour: int = 0) -> None:
    width = 0.8 / len(series)
    for index, (name, heights) in enumerate(series.items()):
        places = np.arange(len(labels)) - 0.4 + (index + 0.5) * width
        axes.bar(places, heights, width, color=colour(first_colour + index), label=name)
    axes.set_xticks(range(len(labels)), labels, rotation=35, ha="right", rotation_mode="anchor")
