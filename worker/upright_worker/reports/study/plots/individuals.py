"""Every person's own values: their trends, their hours of wear, and a model's residuals."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from upright.study.findings import Findings
from upright.study.primary import parallel_trial
from upright.study.stats.over_time import DAYS_A_WEEK
from upright.study.stats.parallel import ancova_fit
from upright.study.stats.sample import Sample
from upright.study.study import Study
from upright_worker.reports.figures import INK, MUTED, PHONE_WIDTH_IN, new_figure
from upright_worker.reports.study.plots.common import (
    MANY_POINTS,
    group_legend,
    label,
    look,
    points,
    show_clock_times,
)
from upright_worker.reports.study.plots.trial import set_visit_ticks
from upright_worker.reports.study.wording import Measure

_MOST_NAMED = 60  # Rows of the grid of hours.


def day_lines_figure(sample: Sample, measure: Measure, order: Sequence[str], by_week: bool) -> Figure:
    days = sample.days.assign(day=(sample.days["day"] - 1) // DAYS_A_WEEK + 1) if by_week else sample.days
    tables = {
        name: days[days["group"] == name].pivot_table("value", "participant", "day") for name in sample.order
    }
    figure, panels = _lines(tables, measure, order)
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set_xlabel("Week" if by_week else "Day")
    return figure


def visit_lines_figure(study: Study, measure: Measure) -> Figure:
    values = study.by_visit(measure.column)
    numbered = values.set_axis(range(values.shape[1]), axis=1)
    figure, panels = _lines(
        {name: numbered[study.sets == name] for name in study.set_order}, measure, study.set_order
    )
    for axes in panels:
        set_visit_ticks(axes, list(values), 50 // min(3, len(panels)))
    return figure


def _lines(
    tables: Mapping[str, pd.DataFrame], measure: Measure, order: Sequence[str]
) -> tuple[Figure, list[Axes]]:
    """Draw a panel for each table of people by times."""
    across = 2 if len(tables) == 4 else min(3, len(tables))
    down = -(-len(tables) // across)
    figure = new_figure(PHONE_WIDTH_IN, 0.5 + 2.2 * down)
    grid = figure.subplots(down, across, sharey=True, squeeze=False)
    for axes, (name, table) in zip(grid.flat, tables.items(), strict=False):
        times = table.columns.to_numpy(dtype=float)
        lines = [np.column_stack([times, own])[~np.isnan(own)] for own in table.to_numpy()]
        style = {"color": look(name, order)["color"], "alpha": 0.7 if len(table) < 20 else 0.35}
        axes.add_collection(
            LineCollection(lines, linewidth=0.8, rasterized=table.size > MANY_POINTS, **style)
        )
        axes.plot(times, table.mean(), color=INK, linewidth=1.8)
        axes.set_title(label(name, 44 // across), fontsize=9)
        axes.autoscale_view()
    for axes in grid.flat[len(tables) :]:
        axes.set_visible(False)
    for axes in grid[:, 0]:
        axes.set_ylabel(label(measure.axis_label))
        show_clock_times(axes.yaxis, measure)
    return figure, list(grid.flat[: len(tables)])


def hours_figure(days: pd.DataFrame) -> Figure:
    off = days.reindex(columns=["nonwear_hours"])["nonwear_hours"].fillna(0)
    grid = days.assign(hours=days["hours_recorded"] - off).pivot_table(
        "hours", "participant", ["visit", "day"]
    )
    is_named = len(grid) <= _MOST_NAMED
    figure = new_figure(PHONE_WIDTH_IN, 1.2 + 0.15 * min(len(grid), _MOST_NAMED))
    axes = figure.subplots()
    image = axes.imshow(grid, cmap="YlGnBu", vmin=0, vmax=24, aspect="auto", interpolation="none")
    visits, numbers = (grid.columns.get_level_values(name).to_numpy() for name in ("visit", "day"))
    ticks = np.arange(0, len(numbers), -(-len(numbers) // 15))
    axes.set_xticks(ticks, map(str, numbers[ticks]), fontsize=8)
    axes.set_yticks(range(len(grid) * is_named), list(map(label, grid.index)) * is_named, fontsize=8)
    for start in np.flatnonzero(np.diff(visits)):
        axes.axvline(start + 0.5, color="white", linewidth=3)
    axes.set(xlabel="Day, visit by visit" if np.ptp(visits) else "Day", ylabel="" if is_named else "People")
    figure.colorbar(image, ax=axes, location="top", label="Hours worn", ticks=range(0, 25, 4), aspect=35)
    return figure


def ancova_residuals(study: Study, found: Findings, measure: str) -> pd.DataFrame | None:
    """Return the arm, as `group`, and the fitted value and residual of everyone at the primary visit."""
    visit = study.protocol.name(study.protocol.primary_visit)
    if not visit or not any(term.endswith(f" at {visit}") for term in found.terms("ancova", measure)):
        return None
    trial = parallel_trial(study, measure)
    seen, residuals = ~np.isnan(trial.at(visit)), ancova_fit(trial, visit).residuals
    return pd.DataFrame(
        {"group": study.sets[seen], "fitted": trial.at(visit)[seen] - residuals, "residual": residuals}
    )


def residuals_figure(fit: pd.DataFrame, order: Sequence[str]) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, 2.6)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
    for name, own in fit.groupby("group"):
        left.plot(own["fitted"], own["residual"], **look(str(name), order), **points(len(fit)))
    left.axhline(0, color=MUTED, linestyle=":", linewidth=1)
    left.set(xlabel="Fitted value", ylabel="Residual")
    right.hist(fit["residual"], bins=15, orientation="horizontal", color=MUTED, histtype="stepfilled")
    right.set_xlabel("Count")
    group_legend(left, order)
    return figure
