"""What a column's name means: which sensor, which axis, which unit."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from upright.errors import InputError
from upright.readers.raw import SENSORS, UNITS, Sensor

_PER = r"(?:[ _/·*.]|per|p)*"
_SECOND = r"s(?:ec(?:ond)?)?"
_SQUARED = rf"[ _^*]*(?:[-−]?2|/?{_SECOND}|\ufffd|sq(?:uared)?)"
_UNIT_SPELLINGS = {
    unit: re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z0-9])", re.IGNORECASE)
    for unit, pattern in {
        "m/s²": rf"m(?:et(?:er|re)s?)?{_PER}\(?{_SECOND}{_SQUARED}\)?",
        "mdeg/s": rf"mdps|m(?:illi)?(?:deg|°){_PER}{_SECOND}",
        "deg/s": rf"dps|(?:deg(?:ree)?s?|grad|°|[od](?=/)|\ufffd+){_PER}{_SECOND}(?:\^?[-−]?1)?",
        "rad/s": rf"rad(?:ian)?s?{_PER}{_SECOND}(?:\^?[-−]?1)?",
        "mg": r"mg|milli[ _-]?g",
        "g": r"(?<=[^a-z])g(?:'?s)?(?=[\W_]*$)|g[ _-]?force",
    }.items()
}
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])")
_SENSOR_WORDS: dict[Sensor, str] = {
    "accelerometer": r"acc|acc?el[a-z]*?|accl|acl|beschleunigung|gf",
    "gyroscope": r"gyr[a-z]*?|gir[oa][a-z]*?|angular[a-z]*?|angvel|omega|rotationrate|rate|drehrate",
}
_INITIALS: dict[str, Sensor] = {"a": "accelerometer", "g": "gyroscope", "w": "gyroscope", "ω": "gyroscope"}
_BEFORE_AXIS = "|".join([*_SENSOR_WORDS.values(), *_INITIALS, "rotation", "velocity"])
_GLUED_AXIS = re.compile(rf"({_BEFORE_AXIS})([xyz])|([xyz])(axis|acc\w*|gyr\w*)")
_PLAIN_NAMES = {"ax", "ay", "az", "gx", "gy", "gz"}
_OTHER_WORDS = re.compile(
    r"mag[a-z]*|quat[a-z]*|euler|orientation|angle|pos|position|gravity|grav|bias|compass"
)
_NO_GRAVITY_WORDS = {"linear", "lin", "user", "free", "dynamic"}
_COUNT_WORDS = {"uncal", "counts", "count", "lsb", "adc"}
_RADIANS = {"rad", "radian", "radians"}
_OTHER_UNITS = {"rpm", "rps", "rev", "mrad", "ft", "cm", "mm", "gal"}
_FILLER_WORDS = {"axis", "value", "cal", "velocity", "vel", "rotation", "in", "ln", "low", "noise"}


class NotMotionError(InputError):
    """Another sensor's file. Beside a recording it is passed over."""


@dataclass(frozen=True)
class AxisName:
    sensor: Sensor | None  # None for a bare x, y or z.
    axis: str
    unit: str | None
    rest: tuple[str, ...]  # The other words, which tell two sets of axes apart.


@dataclass(frozen=True)
class Triple:
    positions: tuple[int, int, int]
    unit: str | None


def words_of(name: str) -> list[str]:
    plain = "".join(part for part in unicodedata.normalize("NFKD", name) if not unicodedata.combining(part))
    return [word.lower() for word in _WORD_BREAK.split(plain) if word]


def sensor_named(words: Sequence[str]) -> Sensor | None:
    named = [sensor for sensor in SENSORS if any(re.fullmatch(_SENSOR_WORDS[sensor], word) for word in words)]
    return named[0] if len(named) == 1 else None


def names_another_sensor(words: Sequence[str]) -> bool:
    return any(_OTHER_WORDS.fullmatch(word) for word in words)


def channel_of(name: str) -> AxisName | None:
    """Return what a column's name says that it holds.

    None unless the name is one axis of an accelerometer or a gyroscope, or a bare axis.
    """
    text, unit = _split_unit(unicodedata.normalize("NFKC", name[:200]))
    words = [part for word in words_of(text) for part in _unglued(word)]
    axes = [word for word in words if word in ("x", "y", "z")]
    if not axes or names_another_sensor(words):
        return None
    by_unit = next((sensor for sensor in SENSORS if unit in UNITS[sensor]), None)
    by_word = sensor_named(words)
    by_initial = next((_INITIALS[word] for word in words if word in _INITIALS), None)
    if by_unit and by_word and by_unit != by_word:
        return None
    if by_word == "gyroscope" and _RADIANS & set(words):  # Of any other column, "rad" means an angle.
        unit = unit or "rad/s"
    sensor = by_word or by_unit or by_initial
    rest = [word for word in words if word not in _FILLER_WORDS and not sensor_named([word])]
    rest.remove(axes[-1])
    rest = [word for word in rest if word not in _INITIALS]
    if sensor is None and rest:
        return None
    if sensor == "gyroscope" and any(word.startswith("acc") for word in words):
        return None
    return AxisName(sensor, axes[-1], unit, tuple(rest))


def find_triples(names: Sequence[str], file: str) -> dict[Sensor | None, Triple]:
    """The x, y and z columns of each sensor. Raises if some are missing, unusable or in doubt."""
    sets: dict[Sensor | None, dict[tuple[str, ...], list[tuple[int, AxisName]]]] = defaultdict(dict)
    plain = {name.lower() for name in names} >= _PLAIN_NAMES  # Then every other column is ignored.
    for position, name in enumerate(names):
        if (not plain or name.lower() in _PLAIN_NAMES) and (channel := channel_of(name)):
            sets[channel.sensor].setdefault(channel.rest, []).append((position, channel))
    if len(sets) > 1:
        sets.pop(None, None)
    return {sensor: _best_triple(sensor, candidates, names, file) for sensor, candidates in sets.items()}


def _best_triple(
    sensor: Sensor | None,
    sets: dict[tuple[str, ...], list[tuple[int, AxisName]]],
    names: Sequence[str],
    file: str,
) -> Triple:
    def rank(rest: tuple[str, ...]) -> tuple[bool, bool, int]:
        return bool((_COUNT_WORDS | _NO_GRAVITY_WORDS) & set(rest)), len(sets[rest]) < 3, len(rest)

    best = min(sets, key=rank)
    members = [member for rest in sets if rank(rest) == rank(best) for member in sets[rest]]
    listed = ", ".join(names[position] for position, _ in members[:9])
    if _COUNT_WORDS & set(best):
        raise InputError(
            f"{file} is uncalibrated: it holds raw counts ({names[members[0][0]]}) and no calibration to "
            "convert them with. Export it again with calibrated values."
        )
    if _NO_GRAVITY_WORDS & set(best) - {"linear"}:  # ROS says "linear" of acceleration with gravity in it.
        raise InputError(
            f"{file} has gravity removed ({listed}), so tilt cannot be found. Use the raw export."
        )
    if unknown := _OTHER_UNITS & set(best):
        raise InputError(f"{file} has a unit that is not read: {min(unknown)}. Convert it to g or deg/s.")
    axes = [channel.axis for _, channel in members]
    if missing := [axis for axis in "xyz" if axis not in axes]:
        example = re.sub(f"(?i){axes[0]}(?!is)(?!.*{axes[0]}(?!is))", missing[0], names[members[0][0]])
        raise InputError(f"{file} is missing the column {example} beside {listed}. Export all three axes.")
    if len(members) > 3 or len({channel.rest for _, channel in members}) > 1:
        raise InputError(
            f"{file} has more than one set of {sensor or 'x, y and z'} columns ({listed}). "
            "Keep one device in each file, and name the columns ax, ay, az, gx, gy, gz."
        )
    units = {channel.unit for _, channel in members} - {None}
    if len(units) > 1:
        raise InputError(f"{file} gives its axes different units ({listed}). Convert them to one.")
    x, y, z = (members[axes.index(axis)][0] for axis in "xyz")
    return Triple((x, y, z), units.pop() if units else None)


def _split_unit(name: str) -> tuple[str, str | None]:
    for unit, spelling in _UNIT_SPELLINGS.items():
        if found := spelling.search(name):
            return f"{name[: found.start()]} {name[found.end() :]}", unit
    return name, None


def _unglued(word: str) -> list[str]:
    if match := _GLUED_AXIS.fullmatch(word):
        return [part for part in match.groups() if part]
    return [word]
