"""The primary result, the means by visit, and a symptom's lags."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from upright.study.enrolment import visit_means
from upright.study.findings import Finding
from upright.study.primary import Primary
from upright.study.study import Study
from upright_worker.reports.figures import INK, MUTED, PHONE_WIDTH_IN, new_figure
from upright_worker.reports.study.plots.common import group_legend, label, look, show_clock_times
from upright_worker.reports.study.plots.groups import draw_people
from upright_worker.reports.study.wording import Measure, count, number, p_phrase, visit_words

_ROW_IN = 0.5


def primary_figure(study: Study, primary: Primary, rows: Mapping[str, Finding], measure: Measure) -> Figure:
    """Return the differences that the text quotes, above the values that they come from."""
    above_in = 0.6 + _ROW_IN * len(rows)
    below_in = 2.9 + 0.2 * len(_sets(study)) if study.protocol.is_trial else 0.8 + _ROW_IN * len(study.order)
    figure = new_figure(PHONE_WIDTH_IN, above_in + below_in)
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[above_in, below_in])[:, 0]
    axes, of_visits = top.subplots(), study.protocol.design == "single-arm"
    names = [" − ".join(map(visit_words, sides) if of_visits else sides) for sides in primary.pairs.values()]
    texts = [f"{measure.interval(row)}, {p_phrase(row.p_adjusted)}" for row in rows.values()]
    _draw_differences(
        axes, list(rows.values()), [f"{name}: {text}" for name, text in zip(names, texts, strict=True)]
    )
    when = f" at {visit_words(study.protocol.name(study.protocol.primary_visit))}" * (
        study.protocol.design == "parallel"
    )
    unit = f" ({measure.difference_unit.strip()})" * bool(measure.unit)
    axes.set_xlabel(label(f"Difference in {measure.name}{when}{unit}", 60))
    if study.protocol.is_trial:
        _draw_visit_means(
            bottom.subplots(2, sharex=True, height_ratios=[11, len(_sets(study))]), study, measure
        )
    else:
        draw_people(bottom.subplots(), study.sample(measure.column), measure, study.order)
    return figure


def _draw_differences(axes: Axes, rows: Sequence[Finding], texts: Sequence[str]) -> None:
    for place, (row, text) in enumerate(zip(rows, texts, strict=True)):
        axes.plot([row.ci_low, row.ci_high], [place, place], color=INK, linewidth=1.8)
        axes.plot(row.estimate, place, "s", color=INK, markersize=6)
        backing = {"facecolor": "white", "linewidth": 0, "pad": 1}
        shown = axes.text(
            0, place - 0.22, label(text, 66), transform=axes.get_yaxis_transform(), bbox=backing, va="bottom"
        )
        shown.set_fontsize(8.5)
    axes.axvline(0, color=MUTED, linestyle=":", linewidth=1, zorder=0)
    axes.set(yticks=[], ylim=(len(rows) - 0.6, -0.7))
    axes.margins(x=0.08)
    axes.spines["left"].set_visible(False)


def _sets(study: Study) -> tuple[str, ...]:
    by_period = study.protocol.design == "crossover" and not study.plan.blinded
    return study.protocol.arms if by_period else study.set_order


def visit_means_figure(study: Study, measure: Measure) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, 2.9 + 0.2 * len(_sets(study)))
    _draw_visit_means(figure.subplots(2, sharex=True, height_ratios=[11, len(_sets(study))]), study, measure)
    return figure


def _draw_visit_means(panels: np.ndarray, study: Study, measure: Measure) -> None:
    above, below = panels
    names, visits = _sets(study), list(study.protocol.visits.values())
    means = {row.term: row for row in visit_means(study)}
    for place, name in enumerate(names):
        rows = [means.get(f"{name} at {visit}", Finding("", "", statistic=0)) for visit in visits]
        x = np.arange(len(visits)) + (place - (len(names) - 1) / 2) * 0.24 / len(names)
        # In a cross-over, an arm has other people in each period, so no line joins them.
        line = "" if study.protocol.design == "crossover" else "-"
        margins = [row.ci_high - row.estimate for row in rows]
        above.errorbar(
            x, [row.estimate for row in rows], margins, capsize=2, linestyle=line, **look(name, names)
        )
        for at, row in enumerate(rows):
            below.text(at, place, number(row.statistic, 0), ha="center", va="center", fontsize=8)
    above.set_ylabel(label(measure.axis_label))
    above.grid(axis="y")
    above.tick_params(axis="x", length=0)
    show_clock_times(above.yaxis, measure)
    set_visit_ticks(below, visits, 48)
    below.set_yticks(range(len(names)), [label(f"n, {name}", 24) for name in names], fontsize=8)
    below.set(ylim=(len(names) - 0.5, -0.5), xlim=(-0.5, len(visits) - 0.5))
    below.tick_params(length=0, labelcolor=INK)
    below.spines[:].set_visible(False)
    group_legend(above, names)


def set_visit_ticks(axes: Axes, visits: Sequence[str], characters: int) -> None:
    """Name the visits, aslant if a word is too long for its share of the axis's `characters`."""
    names, width = list(map(visit_words, visits)), characters // len(visits)
    if max(len(word) for name in names for word in name.split() or [""]) <= width:
        axes.set_xticks(range(len(names)), [label(name, width) for name in names], fontsize=8)
    else:
        axes.set_xticks(range(len(names)), list(map(label, names)), fontsize=8, rotation=40, ha="right")


def lags_figure(lags: Mapping[str, Finding], symptom: Measure, measure: Measure) -> Figure:
    figure = new_figure(PHONE_WIDTH_IN, 0.7 + _ROW_IN * len(lags))
    axes = figure.subplots()
    names = [f"{count(lag, 'day')} before" if lag else "the same day" for lag in range(len(lags))]
    _draw_differences(axes, list(lags.values()), [f"{measure.name} {name}" for name in names])
    axes.set_xlabel(label(f"Change in {symptom.name} for one more unit of {measure.axis_label}", 60))
    return figure
