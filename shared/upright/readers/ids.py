"""The ids in names of files, folders and sheets. Things with different ids are never joined."""

import re
from collections import defaultdict

SENSOR_IN_NAME = re.compile(
    r"(?i:[ _.-]*(?<![a-z])(acc|acc?el[a-z]*|gyr[a-z]*)|[ _.-]*(accelerometer|gyroscope))(?![a-z])"
    r"|(?<=[a-z])(Acc|Accel|Gyro?)(?![a-z])|(?i:[ _.-]*(?<![\d.])\d+(\.\d+)? ?Hz)"
)

# Two streams of one device may be saved a moment apart, and a second download gets a number.
_NO_ID = re.compile(
    r"(19|20)\d\d[-_.]?\d\d[-_.]?\d\d([T _-]\d\d[-_.:]?\d\d([-_.:]?\d\d(\.\d+)?)?)?"
    r"|\d{10,}| \(\d\)$|\d\.\d\.\d+$"
)
_ID = re.compile(
    r"(?<![A-Za-z\d])(?:([A-Z]{1,5})[-_]?"
    r"|((?i:p|s|pt|id|sub|subj|subject|pat|patient|participant|user|person))[-_ ]?)"
    r"0*(\d+)"
)
_FILLER = {
    "data",
    "raw",
    "export",
    "final",
    "copy",
    "sensor",
    "log",
    "file",
    "clean",
    "cleaned",
    "calibrated",
}
_FILLER |= {"uncalibrated", "total", "values", "samples", "readings", "g", "dps"}


def name_other_ids(one: str, other: str, *, strictly: bool = True) -> bool:
    """Return whether two names are of different people, devices or visits, as P01 and P02 are.

    With `strictly`, where both name a sensor, the rest is their id: each must not have a word of its own.
    """
    names = [_NO_ID.sub(" ", name) for name in (one, other)]
    first, second = (_numbers_by_prefix(SENSOR_IN_NAME.sub(" ", name)) for name in names)
    if any(first[prefix] != second[prefix] for prefix in first.keys() & second.keys()):
        return True
    if not (strictly and all(map(SENSOR_IN_NAME.search, names))):
        return False
    words, others = (
        [word.lstrip("0") for word in re.findall(r"[^\W\d_]+|\d+", SENSOR_IN_NAME.sub(" ", name).casefold())]
        for name in names
    )
    shorter, longer = sorted(([w for w in each if w not in _FILLER] for each in (words, others)), key=len)
    rest = iter(longer)
    return not all(word in rest for word in shorter)


def _numbers_by_prefix(name: str) -> dict[str, set[str]]:
    numbers = defaultdict(set)
    for capitals, word, number in _ID.findall(name):
        numbers[(capitals or word).casefold()].add(number)
    return numbers
