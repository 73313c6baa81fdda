"""The grid of p-values, feature by channel."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from upright.study.findings import ALPHA
from upright_worker.reports.figures import INK, RULE, new_figure
from upright_worker.reports.study.plots.common import label

GRID_ROWS = 30

_DARKEST = 5  # -log10 p


def by_channel(ranked: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of the ranked table, as a row a feature and a column a channel, the best feature first."""
    names = ranked.index.str.split("__", n=1, expand=True).set_names(["channel", "feature"])
    grid = ranked[column].astype(float).set_axis(names).unstack("channel")
    return grid.loc[names.get_level_values("feature").unique()]


def grid_figure(ranked: pd.DataFrame) -> Figure:
    p, adjusted, follows = (
        by_channel(ranked, name)[:GRID_ROWS] for name in ("p", "p_adjusted", "follows_day_length")
    )
    figure = new_figure(7.0, 0.6 + 0.2 * len(p))
    axes = figure.subplots()
    strength = -np.log10(p.clip(lower=10.0**-_DARKEST).to_numpy())
    axes.pcolormesh(strength, cmap="Blues", vmin=0, vmax=_DARKEST, edgecolor=RULE, linewidth=0.4)
    for (row, column), value in np.ndenumerate(p.to_numpy()):
        text = "–" if np.isnan(value) else f"{value:.0e}" if value < 0.001 else f"{value:.2g}"
        text += "*" * bool(adjusted.iat[row, column] < ALPHA) + "†" * bool(follows.iat[row, column] == 1)
        ink = "white" if strength[row, column] > 0.6 * _DARKEST else INK
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=6.5, color=ink)
    axes.set_xticks(np.arange(p.shape[1]) + 0.5, p.columns)
    names = [name if len(name) <= 56 else f"{name[:24]}…{name[-31:]}" for name in p.index]
    axes.set_yticks(np.arange(len(p)) + 0.5, [label(name, 60) for name in names], fontsize=6.5)
    axes.invert_yaxis()
    axes.tick_params(length=0, labeltop=True, labelbottom=False, labelcolor=INK)
    axes.spines[:].set_visible(False)
    return figure
