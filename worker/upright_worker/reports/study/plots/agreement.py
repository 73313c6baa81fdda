"""Self-report against the sensor, one leg against the other, and the critical-angle curve."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from upright.settings.analysis import CRITICAL_ANGLE_DEG
from upright.study.findings import Finding
from upright_worker.reports.figures import BLUE, INK, MUTED, PHONE_WIDTH_IN, new_figure
from upright_worker.reports.study.plots.common import group_legend, look, points
from upright_worker.reports.study.wording import number


def hua_figure(pairs: pd.DataFrame, found: Mapping[str, Finding], order: Sequence[str]) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, 2.8)
    left, right = figure.subplots(1, 2)
    for name, own in pairs.groupby("group"):
        x, y, style = own["reported"], own["measured"], look(str(name), order) | points(len(pairs))
        left.plot(x, y, **style)
        right.plot((x + y) / 2, y - x, **style)
    ends = np.array([pairs["reported"].min(), pairs["reported"].max()])
    top = 1.05 * pairs[["reported", "measured"]].max(axis=None)
    left.plot([0, top], [0, top], color=MUTED, linestyle=":", linewidth=1)
    left.plot(ends, found["all: intercept"].estimate + found["all: slope"].estimate * ends, color=INK)
    left.set_title(f"Regression, r² = {number(found['all: r_squared'].estimate)}")
    left.set(xlabel="HUA (% of 24 h)", ylabel="UpTime (%)")
    _draw_limits(right, found["all: limits_of_agreement"])
    right.set(title="Bland-Altman", xlabel="Mean of the two (%)", ylabel="UpTime − HUA (points)")
    group_legend(left, order)
    return figure


def legs_figure(pairs: pd.DataFrame, limits: Finding) -> Figure:
    figure = new_figure(4.6, 2.7)
    axes, left, right = figure.subplots(), pairs["left"], pairs["right"]
    axes.plot((left + right) / 2, left - right, marker="o", **points(len(pairs)))
    _draw_limits(axes, limits)
    axes.set(xlabel="UpTime, both legs (%)", ylabel="Left − right (points)")
    return figure


def _draw_limits(axes: Axes, limits: Finding) -> None:
    for level, line in ((limits.estimate, "-"), (limits.ci_low, "--"), (limits.ci_high, "--")):
        axes.axhline(level, color=INK, linestyle=line, linewidth=1)
        axes.text(
            1.01, level, number(level, 1), transform=axes.get_yaxis_transform(), va="center", fontsize=8
        )


def angle_figure(curve: pd.DataFrame) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, 2.4)
    panels = (
        ("uptime_pct", "uptime_sd_pct", "UpTime (%)"),
        ("slope_pct_per_deg", "slope_sd_pct_per_deg", "Slope (points per degree)"),
    )
    for axes, (mean, sd, name) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.plot(curve.index, curve[mean], color=BLUE)
        band = (curve[mean] - curve[sd]).clip(lower=0), (curve[mean] + curve[sd]).clip(upper=100)
        axes.fill_between(curve.index, *band, color=BLUE, alpha=0.2, linewidth=0)
        axes.axvline(CRITICAL_ANGLE_DEG, color=MUTED, linestyle=":", linewidth=1)
        axes.set(xlabel="Critical angle (°)", ylabel=name)
    return figure
