"""Groups side by side: by day, by person, around an event, and the checks behind the tests."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator
from scipy import stats

from upright.study.findings import Finding, difference
from upright.study.stats.event import event_levels
from upright.study.stats.sample import Sample
from upright_worker.reports.figures import INK, MUTED, new_figure
from upright_worker.reports.study.plots.common import group_legend, label, look, points
from upright_worker.reports.study.wording import Measure, p_phrase

FEW_DAYS = 16  # Up to here, each day has its own tick and its n in figures.
MOST_BRACKETS = 10


def groups_figure(
    sample: Sample, measure: Measure, order: Sequence[str], welch: Mapping[str, Finding]
) -> Figure:
    figure = new_figure(min(7.0, 2.2 + len(sample.order)), 3.4)
    _draw_people(figure.subplots(), sample, measure, order, welch)
    return figure


def by_day_figure(sample: Sample, measure: Measure, order: Sequence[str], event_day: int | None) -> Figure:
    figure = new_figure(7.0, 3.3 + 0.15 * len(sample.order))
    _draw_days_and_counts(figure, sample.days, measure, order, event_day)
    return figure


def event_figure(sample: Sample, measure: Measure, order: Sequence[str], event_day: int) -> Figure:
    figure = new_figure(5.5, 2.9 + 0.15 * len(sample.order))
    below = _draw_days_and_counts(figure, event_levels(sample, event_day), measure, order, event_day)
    below.xaxis.set_major_formatter(lambda day, _: "Baseline" if day == event_day - 1 else f"{day:.0f}")
    return figure


def measure_figure(
    sample: Sample, measure: Measure, order: Sequence[str], welch: Mapping[str, Finding]
) -> Figure:
    """Both views of a further measure in one figure."""
    if sample.days["day"].nunique() == 1:
        return groups_figure(sample, measure, order, welch)
    figure = new_figure(7.0, 3.0)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[3, 4])[0]
    _draw_people(left.subplots(), sample, measure, order, welch)
    _draw_days_and_counts(right, sample.days, measure, order, None)
    return figure


def side_by_side_figure(samples: Mapping[str, Sample], order: Sequence[str]) -> Figure:
    figure = new_figure(7.0, 3.0)
    for axes, name in zip(figure.subplots(1, len(samples), squeeze=False)[0], samples, strict=True):
        _draw_people(axes, samples[name], Measure.of(name, []), order, {})
        axes.set_title(label(name, 30, 3), fontsize=7.5)
        axes.set_ylabel("")
        axes.tick_params(labelsize=7)
    return figure


def _draw_people(
    axes: Axes, sample: Sample, measure: Measure, order: Sequence[str], welch: Mapping[str, Finding]
) -> None:
    for place, (name, means) in enumerate(sample.means.items()):
        # Neighbours in value are set apart sideways, the same way in every run.
        sideways = (stats.rankdata(means, "ordinal") * 0.618 % 1 - 0.6) * 0.35
        axes.plot(place + sideways, means, **look(name, order), **points(len(sample.people)))
        if len(means) > 1:
            axes.errorbar(
                place + 0.26, means.mean(), stats.sem(means), color=INK, marker="_", ms=10, capsize=2
            )
    width = max(8, 36 // len(sample.order))
    names = [f"{label(name, width)}\nn = {len(means)}" for name, means in sample.means.items()]
    axes.set_xticks(range(len(names)), names)
    axes.set(xlim=(-0.5, len(names) - 0.5), ylabel=label(measure.axis_label))

    pairs = [(b - a, a, b) for a, b in combinations(range(len(names)), 2)]
    pairs = pairs if len(pairs) <= MOST_BRACKETS else [pair for pair in pairs if pair[0] == 1]
    tests = [(a, b, welch.get(difference(sample.order[a], sample.order[b]))) for _, a, b in sorted(pairs)]
    height, from_zero = sample.people["mean"].max(), _is_share(sample.days, measure)
    step = 0.1 * (height if from_zero else 1.2 * np.ptp(sample.people["mean"]))
    for a, b, test in tests:
        if test:
            height += step
            axes.plot([a, a, b, b], height - step * np.array([0.2, 0, 0, 0.2]), color=MUTED, linewidth=0.8)
            axes.text((a + b) / 2, height, p_phrase(test.p), ha="center", va="bottom", fontsize=7.5)
    if from_zero:
        _start_at_zero(axes)


def _is_share(days: pd.DataFrame, measure: Measure) -> bool:
    """Return whether a measure is a share of the day.

    A cut axis would exaggerate the differences between shares of the day.
    """
    return measure.unit == "%" and days["value"].min() >= 0


def _start_at_zero(axes: Axes) -> None:
    top = axes.get_ylim()[1] * 1.04
    axes.set_ylim(-0.02 * top, top)


def _draw_days_and_counts(
    figure: FigureBase, days: pd.DataFrame, measure: Measure, order: Sequence[str], event_day: int | None
) -> Axes:
    """Mean ± SE over people, with the number of people beneath. Returns the lower axes."""
    people = days.groupby(["group", "day", "participant"])["value"].mean()
    summary = people.groupby(["group", "day"]).agg(["mean", "sem", "size"])
    names, numbers = [name for name in order if name in summary.index], np.unique(days["day"])
    is_short = np.ptp(numbers) < FEW_DAYS
    above, below = figure.subplots(2, sharex=True, height_ratios=[14, len(names) if is_short else 3])
    for place, name in enumerate(names):
        own, style = summary.loc[name].reindex(numbers), look(name, order)
        sizes = own["size"].fillna(0)
        if is_short:
            dodge = (place - (len(names) - 1) / 2) * 0.2 / len(names)
            above.errorbar(numbers + dodge, own["mean"], own["sem"], capsize=2, **style)
            for day, size in sizes.items():
                below.text(day, place, f"{size:.0f}", ha="center", va="center", fontsize=7.5)
        else:
            above.plot(numbers, own["mean"], markevery=0.1, **style)
            band = own["mean"] - own["sem"], own["mean"] + own["sem"]
            above.fill_between(numbers, *band, color=style["color"], alpha=0.2, linewidth=0)
            below.plot(numbers, sizes, drawstyle="steps-mid", color=style["color"])
    if event_day is not None and numbers[0] < event_day <= numbers[-1]:
        above.axvline(event_day - 0.5, color=MUTED, linestyle=":", linewidth=1)
    above.set_ylabel(label(measure.axis_label))
    above.grid(axis="y")
    if _is_share(days, measure):
        _start_at_zero(above)
    below.set_xlabel("Day")
    if is_short:
        below.set_yticks(range(len(names)), [f"n, {label(name, 12, 1)}" for name in names], fontsize=7.5)
        below.set(ylim=(len(names) - 0.5, -0.5), xticks=numbers, xlim=(numbers[0] - 0.5, numbers[-1] + 0.5))
        below.tick_params(length=0)
        below.spines[:].set_visible(False)
    else:
        below.set(ylabel="n", ylim=(0, summary["size"].max() * 1.1))
        below.xaxis.set_major_locator(MaxNLocator(integer=True))
    if isinstance(figure, Figure):
        group_legend(above, order)
    return below


def qq_figure(sample: Sample, order: Sequence[str]) -> Figure:
    """What the tests take for normal: people around their group, and days around their person."""
    people = sample.people[sample.people.groupby("group")["mean"].transform("size") > 1]
    days = sample.days[sample.days["participant"].map(sample.people["days"]) > 1]
    panels = {
        "People around their group's mean": (people, "mean", "group"),
        "Days around their person's mean": (days, "value", "participant"),
    }
    panels = {title: panel for title, panel in panels.items() if len(panel[0])}
    figure = new_figure(3.5 * len(panels), 3.1)
    for axes, title in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        rows, column, around = panels[title]
        rows = rows.assign(residual=rows[column] - rows.groupby(around)[column].transform("mean"))
        rows = rows.sort_values("residual")
        (quantiles, _), (slope, intercept, _) = stats.probplot(rows["residual"])
        for name, own in rows.assign(quantile=quantiles).groupby("group"):
            axes.plot(own["quantile"], own["residual"], **look(str(name), order), **points(len(rows)))
        axes.plot(quantiles[[0, -1]], intercept + slope * quantiles[[0, -1]], color=MUTED, linewidth=1)
        axes.set(title=title, xlabel="Normal quantile", ylabel="Residual")
    group_legend(axes, order)
    return figure


def roc_figure(controls: np.ndarray, patients: np.ndarray, patients_lower: bool) -> Figure:
    sign = 1 if patients_lower else -1
    cuts = np.r_[-np.inf, np.unique(sign * np.r_[controls, patients])]
    false, true = (
        np.searchsorted(np.sort(sign * each), cuts, "right") / len(each) for each in (controls, patients)
    )
    figure = new_figure(3.2, 3.0)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color=MUTED, linestyle=":", linewidth=1)
    axes.plot(false, true)
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    return figure
