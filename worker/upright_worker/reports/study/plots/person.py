"""One person's control chart."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from upright.study.stats.control_chart import ControlChart
from upright_worker.reports.figures import BLUE, INK, MUTED, PHONE_WIDTH_IN, RED, RULE
from upright_worker.reports.study.plots.common import label, show_clock_times
from upright_worker.reports.study.wording import Measure, visit_words

_VISIT_GAP = 2  # Days of space between visits, however far apart they were.
_MOST_TICKS = 15


def control_chart_figure(
    participant: str, chart: ControlChart, measure: Measure, names: Mapping[int, str]
) -> Figure:
    # Fixed margins, since a study draws one of these for every person.
    figure = Figure(figsize=(PHONE_WIDTH_IN, 2.5))
    axes = figure.add_axes((0.14, 0.17, 0.68, 0.6))
    visit, day, value, baseline = (
        chart.days[name].to_numpy() for name in ("visit", "day", "value", "baseline")
    )
    x = np.cumsum(np.r_[0, np.where(np.diff(visit), _VISIT_GAP, np.diff(day))])
    size, visits = 5 if len(x) <= 40 else 3, np.unique(visit)
    for number in visits:
        own = visit == number
        axes.plot(x[own], value[own], color=BLUE, linewidth=1)
        if number != visits[0]:
            axes.axvline(x[own][0] - _VISIT_GAP / 2, color=RULE, linewidth=1)
        if len(visits) > 1:
            name = (
                label(visit_words(names.get(number, str(number))), 50 // len(visits))
                if len(visits) <= 6
                else str(number)
            )
            axes.text(
                x[own].mean(), 1.02, name, transform=axes.get_xaxis_transform(), ha="center", fontsize=8
            )
    outside = ~baseline & ((value < chart.low) | (value > chart.high))
    axes.plot(x[baseline], value[baseline], "o", color=BLUE, markerfacecolor="white", markersize=size)
    axes.plot(x[~baseline & ~outside], value[~baseline & ~outside], "o", color=BLUE, markersize=size)
    axes.plot(x[outside], value[outside], "D", color=RED, markersize=size + 1)
    if chart.has_limits:
        _draw_limits(axes, chart, measure)
    every = -(-(x[-1] + 1) // _MOST_TICKS)
    ticks = x % every == 0
    axes.set_xticks(x[ticks], map(str, day[ticks]))
    axes.set(xlim=(-0.7, x[-1] + 0.7), xlabel="Day", ylabel=label(measure.axis_label, 26))
    if measure.unit == "%":
        axes.set_ylim(min(0, axes.get_ylim()[0]), max(axes.get_ylim()[1], 1.15 * value.max()))
    show_clock_times(axes.yaxis, measure)
    axes.locator_params(axis="y", nbins=5)
    figure.text(0.14, 0.98, label(participant, 50), va="top", fontweight="bold")
    return figure


def _draw_limits(axes: Axes, chart: ControlChart, measure: Measure) -> None:
    axes.axhspan(chart.low, chart.high, color=BLUE, alpha=0.08, linewidth=0)
    for name, level, line, side in (
        ("Upper", chart.high, "--", "bottom"),
        ("Mean", chart.centre, "-", "center"),
        ("Lower", chart.low, "--", "top"),
    ):
        axes.axhline(level, color=MUTED, linestyle=line, linewidth=0.9, zorder=1)
        # The limits' labels lean outwards, so that narrow limits stay legible.
        shift = {"bottom": 3, "center": 0, "top": -3}[side]
        place, text = axes.get_yaxis_transform(), f"{name} {measure.level(level)}"
        axes.annotate(text, (1, level), (4, shift), place, "offset points", va=side, fontsize=8, color=INK)
