"""What the study's plots share."""

import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from upright.base.terminal import printable
from upright_worker.reports.figures import colour, marker
from upright_worker.reports.study.wording import Measure

MANY_POINTS = 2000  # Beyond this, points are drawn as pixels, or the SVG would be megabytes.

_MOST_LINES = 6  # Only a paragraph is cut.
_LEGEND_CHARACTERS = 60


def label(text: str, width: int = 28) -> str:
    """Return a user's text whole, in lines that fit."""
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text) / max(1, len(text))
    return textwrap.fill(
        printable(text), int(width / (1 + 0.7 * wide)), max_lines=_MOST_LINES, placeholder="…"
    )


def show_clock_times(axis: Axis, measure: Measure) -> None:
    if measure.is_clock_time:
        axis.set_major_formatter(lambda hours, _: measure.level(hours))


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
        names = [label(name, 50) for name in order]
        across = max(1, _LEGEND_CHARACTERS // (max(map(len, order)) + 7))
        axes.figure.legend(handles, names, loc="outside upper center", ncols=min(len(order), across))
