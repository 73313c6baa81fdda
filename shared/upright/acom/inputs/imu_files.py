"""Which IMU recording is from which segment."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from upright.acom.motion import SEGMENTS, chosen_segments, segment_named
from upright.api import read
from upright.errors import InputError, UsageError
from upright.recording import Recording


def files_by_segment(words: Sequence[str]) -> dict[str, list[Path]]:
    """Match files to segments, from `SEGMENT=FILE` or from names that hold a segment's.

    Empty for a single file without `SEGMENT=`, which is a recording of all the segments.
    """
    files: dict[str, list[Path]] = {}
    for word in words:
        label, equals, name = word.partition("=")
        if equals and not Path(word).exists():
            files.setdefault(chosen_segments([label])[-1], []).append(Path(name).expanduser())
        elif Path(word).is_dir():
            for path in sorted(Path(word).iterdir()):
                if segment := _segment_in(path.name):
                    files.setdefault(segment, []).append(path)
            if not files:
                raise InputError(f"No file in {word} is named after a segment. Give each as in pelvis=FILE.")
        elif len(words) > 1:
            if (segment := _segment_in(Path(word).name)) is None:
                raise UsageError(
                    f"{word}: its name does not say which segment it is from. Give it as in pelvis=FILE."
                )
            files.setdefault(segment, []).append(Path(word))
    return files


def read_imus(
    files: Mapping[str, Sequence[Path]], time_zone: str | None, on_note: Callable[[str], None]
) -> dict[str, Recording]:
    recordings = {}
    owners: dict[Path, str] = {}
    for segment, paths in files.items():
        for path in paths:
            if (owner := owners.setdefault(path.resolve(), segment)) != segment:
                raise UsageError(f"{path} is given for both {owner} and {segment}. Give each its own sensor.")
        recordings[segment], *others = read(*paths, time_zone=time_zone)
        if others:
            raise InputError(f"{paths[0]} holds two sensors' recordings. Give {segment} the files of one.")
        for flag in recordings[segment].flags:
            on_note(f"{segment}: {flag.message}")
    return recordings


def _segment_in(file_name: str) -> str | None:
    words = re.findall(r"[a-z0-9]+", file_name.lower())
    phrases = ("".join(words[at : at + size]) for size in (1, 2, 3) for at in range(len(words)))
    named = set(map(segment_named, phrases)) & set(SEGMENTS)
    return named.pop() if len(named) == 1 else None
