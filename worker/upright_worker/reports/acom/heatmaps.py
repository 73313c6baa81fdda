"""Heatmaps as HTML tables, so that the many of them stay light, searchable and readable without colour."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from matplotlib import colormaps
from matplotlib.colors import to_hex

from upright.acom.comparison import Comparison
from upright.acom.families import FAMILIES, Family
from upright.acom.moments import Candidate
from upright.acom.motion import AXES
from upright.acom.screening import STATISTICS, Screening
from upright.acom.signals import rotation_feature_names
from upright.acom.validation import OVERALL, Folds, Scores, cross_validate
from upright.base.pages import UNKNOWN
from upright_worker.reports.acom.answer import spoken

SHADES = 11
_SCALES = {"high": ("Blues", 0.0, 0.6), "error": ("Oranges", 0.0, 0.6), "change": ("RdBu", 0.22, 0.78)}
_SCORED = (*AXES, OVERALL)


@dataclass(frozen=True)
class Heatmap:
    title: str
    columns: Sequence[str]
    rows: list[tuple[str, list[tuple[str, str]]]]  # A label, and each cell's text and CSS class.


def shade_colours() -> dict[str, str]:
    """Return the cells' colours by CSS class. All are light enough for dark text."""
    return {
        f"{scale[0]}{shade}": to_hex(colormaps[name](low + (high - low) * shade / (SHADES - 1)))
        for scale, (name, low, high) in _SCALES.items()
        for shade in range(SHADES)
    }


def heatmap(
    title: str, columns: Sequence[str], rows: Iterable[tuple[str, Iterable[float | None]]], scale: str
) -> Heatmap:
    cells = [(label, [math.nan if value is None else value for value in values]) for label, values in rows]
    largest = max((abs(value) for _, values in cells for value in values if not math.isnan(value)), default=0)
    reach = max(largest, 0.05)
    low, high = {"high": (0, 1), "error": (0, reach), "change": (-reach, reach)}[scale]

    def cell(value: float) -> tuple[str, str]:
        if math.isnan(value):
            return UNKNOWN, ""
        shade = round((SHADES - 1) * min(max((value - low) / (high - low), 0), 1))
        return f"{value:+z.2f}" if scale == "change" else f"{value:z.2f}", f"{scale[0]}{shade}"

    return Heatmap(title, columns, [(label, list(map(cell, values))) for label, values in cells])


def family_across_activities(comparison: Comparison, family: Family) -> Heatmap:
    rows = (
        (
            spoken(each.segments),
            [comparison.scores(name, each)[OVERALL]["r2"] for name in comparison.activities],
        )
        for each in _candidates(comparison, family)
    )
    return heatmap("Overall r²", comparison.activities, rows, "high")


def family_in_activity(comparison: Comparison, activity: str, family: Family) -> list[Heatmap]:
    scores = {
        spoken(each.segments): comparison.scores(activity, each) for each in _candidates(comparison, family)
    }
    return [
        heatmap(
            title,
            _SCORED,
            ((label, [by[axis][name] for axis in _SCORED]) for label, by in scores.items()),
            scale,
        )
        for name, title, scale in (("r2", "r²", "high"), ("rmse", "RMSE, m/s²", "error"))
    ]


def differences(comparison: Comparison, activity: str, family: Family, without: str) -> Iterator[Heatmap]:
    pairs = [
        (
            each,
            comparison.scores(activity, Candidate(FAMILIES["one"], each.segments)),
            comparison.scores(activity, each),
        )
        for each in _candidates(comparison, FAMILIES["mass"])
        if Candidate(FAMILIES["one"], each.segments) in comparison.validated
    ]
    if pairs:
        yield _r2_change("r²: one-direction minus the mass baseline", pairs)
    folds = Folds(comparison.trials, [trial.activity for trial in comparison.trials], [activity], without)
    pairs = [
        (
            each,
            cross_validate(comparison.moments, each, folds, comparison.sex).scores(folds.members[activity]),
            comparison.scores(activity, each),
        )
        for each in _candidates(comparison, family)
    ]
    yield _r2_change(f"r²: without {without} minus with ({family.name})", pairs)


def screening_maps(screening: Screening, segments: Sequence[str]) -> dict[str, list[Heatmap]]:
    labels = [spoken((segment,)) for segment in segments]
    maps = {
        section: [
            heatmap(
                f"a {given} against aCOM {axis}",
                STATISTICS,
                zip(labels, values[row, :, column], strict=True),
                scale,
            )
            for row, axis in enumerate(AXES)
            for column, given in enumerate(AXES)
        ]
        for section, values, scale in (
            ("Accelerations", screening.acceleration, "high"),
            ("Accelerations, less the pelvis's value", screening.minus_pelvis, "change"),
        )
    }
    if screening.rotation is not None:
        names = [
            f"{axis}: {_in_symbols(name)}"
            for at, axis in enumerate(AXES)
            for name in rotation_feature_names(at)
        ]
        by_segment = screening.rotation.swapaxes(0, 1).reshape(len(segments), len(names), -1)
        maps["Rotation features, against their own axis"] = [
            heatmap(label, STATISTICS, zip(names, values, strict=True), "high")
            for label, values in zip(labels, by_segment, strict=True)
        ]
    return maps


def _candidates(comparison: Comparison, family: Family) -> list[Candidate]:
    return [candidate for candidate in comparison.validated if candidate.family == family]


def _r2_change(title: str, pairs: list[tuple[Candidate, Scores, Scores]]) -> Heatmap:
    def change(new: float | None, old: float | None) -> float | None:
        return None if new is None or old is None else new - old

    rows = (
        (spoken(each.segments), [change(new[axis]["r2"], old[axis]["r2"]) for axis in _SCORED])
        for each, new, old in pairs
    )
    return heatmap(title, _SCORED, rows, "change")


def _in_symbols(name: str) -> str:
    return name.replace("omega_", "ω").replace("alpha_", "α").replace("^2", "²").replace("*", "·")
