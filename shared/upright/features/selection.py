"""From a user's choice of set, channels, features and window to what is computed."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import cast, get_args

from upright.errors import UsageError
from upright.features.catalogue import (
    QUADRATIC,
    Calculator,
    FeatureSet,
    all_calculators,
    calculators_of,
    feature_names,
)

CHANNELS = ("ax", "ay", "az", "gx", "gy", "gz")
DEFAULT_WINDOW_S = 60.0

_SECONDS_PER_UNIT = {
    "": 1,
    "s": 1,
    "sec": 1,
    "second": 1,
    "m": 60,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hour": 3600,
}
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)")
_WINDOW_LIMITS_S = (1, 6 * 3600)
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^(]*\))")

Names = str | Iterable[str] | None


@dataclass(frozen=True)
class Request:
    """What to compute for one channel."""

    whole_day: tuple[Calculator, ...]
    windowed: tuple[Calculator, ...]
    window_s: float | None


@dataclass(frozen=True)
class Selection:
    requests: Mapping[str, Request]  # By channel, in the order of CHANNELS.
    window_s: float | None
    notes: tuple[str, ...]  # Wherever the result differs from what the choice might suggest.


def choose(
    feature_set: str | None = None,
    *,
    channels: Names = None,
    features: Names = None,
    window: str | None = None,
) -> Selection:
    """Decide which features to compute for which channels.

    `features` are looked up within `feature_set`, or anywhere if there is none. The default is minimal.
    """
    if feature_set not in (None, *get_args(FeatureSet)):
        raise UsageError(
            f"{feature_set!r} is not a set of features. Use minimal, efficient or comprehensive."
        )
    asked_window_s = None if window is None else _window_s(window)
    chosen_channels, patterns = _channels(channels), _split(features)
    known_set = cast(FeatureSet | None, feature_set)
    if patterns:
        chosen = _matching(known_set, chosen_channels, patterns)
    else:
        chosen = dict.fromkeys(chosen_channels, calculators_of(known_set or "minimal"))

    quadratic = [
        name for name in QUADRATIC if any(each.name == name for some in chosen.values() for each in some)
    ]
    window_s = asked_window_s or (DEFAULT_WINDOW_S if quadratic else None)
    requests = {
        channel: Request(
            whole_day=tuple(each for each in calculators if each.name not in QUADRATIC),
            windowed=tuple(each for each in calculators if asked_window_s or each.name in QUADRATIC),
            window_s=window_s,
        )
        for channel, calculators in chosen.items()
    }
    notes = []
    if quadratic:
        notes.append(
            f"Quadratic by nature, so computed only on windows, here of {window_s:g} s: "
            f"{' and '.join(quadratic)}. Each day has the windows' mean, SD and median instead."
        )
    if not patterns and feature_set not in (None, "minimal"):
        notes.append(
            "Left out, as tsfresh does by default: linear_trend_timewise (ask for it by name) "
            "and matrix_profile (not offered)."
        )
    return Selection(requests, window_s, tuple(notes))


def _split(names: Names) -> list[str]:
    texts = [names] if isinstance(names, str) else names or ()
    return [name.strip() for text in texts for name in _COMMA_OUTSIDE_BRACKETS.split(text) if name.strip()]


def _channels(names: Names) -> list[str]:
    wanted = [name.lower() for name in _split(names)] or CHANNELS
    for name in wanted:
        if name not in CHANNELS:
            raise UsageError(f"{name!r} is not a channel. Choose from {', '.join(CHANNELS)}.")
    return [channel for channel in CHANNELS if channel in wanted]


def _window_s(window: str) -> float:
    shortest_s, longest_s = _WINDOW_LIMITS_S
    if found := _DURATION.fullmatch(str(window).strip().lower()):
        unit = found[2].removesuffix("s") if len(found[2]) > 2 else found[2]  # "ms" is no plural.
        window_s = float(found[1]) * _SECONDS_PER_UNIT.get(unit, 0)
        if shortest_s <= window_s <= longest_s:
            return window_s
    raise UsageError(
        f"{window!r} cannot be used as a window. Give a length from 1s to 6h, such as 60s or 5min."
    )


def _matching(
    feature_set: FeatureSet | None, channels: Sequence[str], patterns: Sequence[str]
) -> dict[str, tuple[Calculator, ...]]:
    if feature_set:
        offered = calculators_of(feature_set)
    else:
        offered = calculators_of("minimal")
        if not {_without_channel(pattern)[1] for pattern in patterns} <= set(feature_names(offered)):
            offered = all_calculators()
    wanted: set[tuple[str, str]] = set()
    for pattern in patterns:
        channel, name = _without_channel(pattern)
        if channel and channel not in channels:
            raise UsageError(
                f"{pattern!r} is a feature of {channel}, which is not among the chosen channels."
            )
        found = _features_like(name, offered, feature_set)
        wanted |= {(each, feature) for each in ([channel] if channel else channels) for feature in found}
    chosen = {
        channel: _narrowed(offered, {name for at, name in wanted if at == channel}) for channel in channels
    }
    return {channel: calculators for channel, calculators in chosen.items() if calculators}


def _without_channel(pattern: str) -> tuple[str | None, str]:
    channel, _, rest = pattern.partition("__")
    return (channel, rest) if channel in CHANNELS else (None, pattern)


def _features_like(pattern: str, offered: Sequence[Calculator], feature_set: FeatureSet | None) -> list[str]:
    """Return the features that match a typed name.

    Quotes count for nothing, since a shell takes them away.
    """
    bare = pattern.replace('"', "")
    found = [
        feature
        for calculator in offered
        for feature in calculator.features
        if calculator.name == bare or fnmatchcase(feature.replace('"', ""), bare)
    ]
    if found:
        return found
    close = difflib.get_close_matches(
        pattern, {each.name for each in offered} | set(feature_names(offered)), 1, 0.8
    )
    hint = f"Did you mean {close[0]}?" if close else "`upright features --list` shows a set's names."
    if feature_set:
        raise UsageError(
            f"The {feature_set} set has no feature {pattern!r}; name no set to look in all. {hint}"
        )
    raise UsageError(f"There is no feature {pattern!r}. {hint}")


def _narrowed(calculators: Iterable[Calculator], features: set[str]) -> tuple[Calculator, ...]:
    narrowed = []
    for calculator in calculators:
        named = zip(calculator.features, calculator.parameters, strict=True)
        if parameters := tuple(each for name, each in named if name in features):
            narrowed.append(replace(calculator, parameters=parameters))
    return tuple(narrowed)
