"""Groups side by side: by day, by person, around an event, and the checks behind the tests."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from upright.study.findings import ALPHA
from upright.study.stats.event import event_levels
from upright.study.stats.over_time import DAYS_A_WEEK
from upright.study.stats.sample import Sample
from upright_worker.reports.figures import INK, MUTED, PHONE_WIDTH_IN, new_figure
from upright_worker.reports.study.plots.common import group_legend, label, look, points, show_clock_times
from upright_worker.reports.study.wording import Measure

FEW_DAYS = 16  # Up to here, each day has its own tick and its n in figures.

_COUNT_WIDTH = 18


def groups_figure(sample: Sample, measure: Measure, order: Sequence[str]) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, 1.0 + 0.55 * len(sample.order))
    draw_people(figure.subplots(), sample, measure, order)
    return figure


def by_day_figure(sample: Sample, measure: Measure, order: Sequence[str], event_day: int | None) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, 3.1 + 0.15 * len(sample.order))
    draw_course(figure, sample.days, measure, order, event_day)
    return figure


def by_week_figure(sample: Sample, measure: Measure, order: Sequence[str]) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, 3.1 + 0.15 * len(sample.order))
    weeks = sample.days.assign(day=(sample.days["day"] - 1) // DAYS_A_WEEK + 1)
    draw_course(figure, weeks, measure, order, None).set_xlabel("Week")
    return figure


def event_figure(sample: Sample, measure: Measure, order: Sequence[str], event_day: int) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, 2.9 + 0.15 * len(sample.order))
    below = draw_course(figure, event_levels(sample, event_day), measure, order, event_day)
    below.xaxis.set_major_formatter(lambda day, _: "Baseline" if day == event_day - 1 else f"{day:.0f}")
    return figure


def side_by_side_figure(samples: Mapping[str, Sample], order: Sequence[str]) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, len(samples) * (0.8 + 0.4 * len(order)))
    for axes, name in zip(figure.subplots(len(samples), squeeze=False)[:, 0], samples, strict=True):
        draw_people(axes, samples[name], Measure.of(name, [], {}), order)
    return figure


def draw_people(axes: Axes, sample: Sample, measure: Measure, order: Sequence[str]) -> None:
    """Draw a row for each group, so that its whole name fits: its people, and their mean's 95% interval."""
    for place, (name, means) in enumerate(sample.means.items()):
        # Neighbours in value are set apart, the same way in every run.
        apart = (stats.rankdata(means, "ordinal") * 0.618 % 1 - 0.7) * 0.4
        axes.plot(means, place + apart, **look(name, order), **points(len(sample.people)))
        if len(means) > 1:
            margin = stats.sem(means) * stats.t.isf(ALPHA / 2, len(means) - 1)
            axes.errorbar(means.mean(), place + 0.28, xerr=margin, color=INK, marker="|", ms=8, capsize=2)
    names = [f"{label(name, 20)} ({len(means)})" for name, means in sample.means.items()]
    axes.set_yticks(range(len(names)), names)
    axes.set(ylim=(len(names) - 0.45, -0.5), xlabel=label(measure.axis_label, 48))
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    axes.grid(axis="x")
    show_clock_times(axes.xaxis, measure)
    if _is_share(sample.days, measure):
        axes.set_xlim(-0.02 * axes.get_xlim()[1], None)


def _is_share(days: pd.DataFrame, measure: Measure) -> bool:
    """Return whether a measure is a share of the day.

    A cut axis would exaggerate the differences between shares of the day.
    """
    return measure.unit == "%" and days["value"].min() >= 0


def _start_at_zero(axes: Axes) -> None:
    top = axes.get_ylim()[1] * 1.04
    axes.set_ylim(-0.02 * top, top)


def draw_course(
    figure: Figure, days: pd.DataFrame, measure: Measure, order: Sequence[str], event_day: int | None
) -> Axes:
    """Draw the means of people with their 95% intervals, and their number beneath. Return the lower axes."""
    people = days.groupby(["group", "day", "participant"])["value"].mean()
    summary = people.groupby(["group", "day"]).agg(["mean", "sem", "size"])
    summary["margin"] = summary["sem"] * stats.t.isf(ALPHA / 2, summary["size"] - 1)
    names, numbers = [name for name in order if name in summary.index], np.unique(days["day"])
    is_short = np.ptp(numbers) < FEW_DAYS
    above, below = figure.subplots(2, sharex=True, height_ratios=[13, _lines(names) + 0.3 if is_short else 3])
    for place, name in enumerate(names):
        own, style = summary.loc[name].reindex(numbers), look(name, order)
        sizes = own["size"].fillna(0)
        if is_short:
            dodge = (place - (len(names) - 1) / 2) * 0.2 / len(names)
            above.errorbar(numbers + dodge, own["mean"], own["margin"], capsize=2, **style)
            for day, size in sizes.items():
                below.text(day, place, f"{size:.0f}", ha="center", va="center", fontsize=8)
        else:
            above.plot(numbers, own["mean"], markevery=0.1, **style)
            band = own["mean"] - own["margin"], own["mean"] + own["margin"]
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
        below.set_yticks(range(len(names)), [label(f"n, {name}", _COUNT_WIDTH) for name in names], fontsize=8)
        below.set(ylim=(len(names) - 0.5, -0.5), xticks=numbers, xlim=(numbers[0] - 0.5, numbers[-1] + 0.5))
        below.tick_params(length=0)
        below.spines[:].set_visible(False)
    else:
        below.set(ylabel="n", ylim=(0, summary["size"].max() * 1.1))
        below.xaxis.set_major_locator(MaxNLocator(integer=True))
    show_clock_times(above.yaxis, measure)
    group_legend(above, order)
    return below


def _lines(names: Sequence[str]) -> int:
    return len(names) * max(label(f"n, {name}", _COUNT_WIDTH).count("\n") + 1 for name in names)


def qq_figure(sample: Sample, order: Sequence[str]) -> Figure:
    """What the tests take for normal: people around their group, and days around their person."""
    people = sample.people[sample.people.groupby("group")["mean"].transform("size") > 1]
    days = sample.days[sample.days["participant"].map(sample.people["days"]) > 1]
    panels = {
        "People, around their group": (people, "mean", "group"),
        "Days, around their person": (days, "value", "participant"),
    }
    panels = {title: panel for title, panel in panels.items() if len(panel[0])}
    figure = new_figure(PHONE_WIDTH_IN, 2.8)
    for axes, title in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        rows, column, around = panels[title]
        rows = rows.assign(residual=rows[column] - rows.groupby(around)[column].transform("mean"))
        rows = rows.sort_values("residual")
        (quantiles, _), (slope, intercept, _) = stats.probplot(rows["residual"])
        for name, own in rows.assign(quantile=quantiles).groupby("group"):
            axes.plot(own["quantile"], own["residual"], **look(str(name), order), **points(len(rows)))
        axes.plot(quantiles[[0, -1]], intercept + slope * quantiles[[0, -1]], color=MUTED, linewidth=1)
        axes.set_title(title, fontsize=8)
        axes.set(xlabel="Normal quantile", ylabel="Residual")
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
