"""What the study's plots share."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from upright.base.terminal import printable
from upright_worker.reports.figures import colour, marker

MANY_POINTS = 2000  # Beyond this, points are drawn as pixels, or the SVG would be megabytes.


def label(text: str, width: int = 28, lines: int = 2) -> str:
    """A user's text, cut to fit."""
    return textwrap.fill(printable(text), width, max_lines=lines, placeholder="…")


def look(group: str, order: Sequence[str]) -> dict[str, Any]:
    """Return a group's colour and marker, which are the same in every figure."""
    return {"color": colour(order.index(group)), "marker": marker(order.index(group))}


def points(total: int) -> dict[str, Any]:
    """Return the style for a scatter of points: smaller and fainter as they become more."""
    size, alpha = (5, 0.9) if total <= 60 else (3.5, 0.6) if total <= 600 else (2.5, 0.4)
    return {"linestyle": "", "markersize": size, "alpha": alpha, "mew": 0, "rasterized": total > MANY_POINTS}


def group_legend(axes: Axes, order: Sequence[str]) -> None:
    if len(order) > 1:
        handles = [Line2D([], [], linestyle="", **look(name, order)) for name in order]
        names = [label(name, 24, 1) for name in order]
        axes.figure.legend(handles, names, loc="outside upper center", ncols=min(len(order), 4))
