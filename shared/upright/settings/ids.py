"""The `[ids]` table: what the study's identifiers look like."""

import re
from typing import Annotated, NamedTuple

from upright.base.names import is_safe_name
from upright.errors import UsageError
from upright.settings.section import Section, about, check_pattern

_VISIT = re.compile(r"-\d+$")


class IdParts(NamedTuple):
    study: str | None
    participant: str
    device: str


class IdSettings(Section, frozen=True):
    """Regular expressions for the parts of `<study>-<participant>-<device>`. Unset: any safe name."""

    study_pattern: Annotated[str | None, about('Such as "(END|AEO)[0-9]{3}".')] = None
    participant_pattern: Annotated[str | None, about('Such as "BHC[0-9]{4}-[0-9]".')] = None
    device_pattern: Annotated[
        str | None, about('For the label on a sensor\'s case, such as "D[0-9]{3}".')
    ] = None
    study: Annotated[str | None, about("The study that the station puts in front of a participant's id.")] = (
        None
    )

    def __post_init__(self) -> None:
        for key in ("study_pattern", "participant_pattern", "device_pattern"):
            check_pattern(key, getattr(self, key))
        if self.study is not None and not fits(self.study, self.study_pattern):
            raise ValueError(f"study {self.study!r} is not a safe file name that fits study_pattern")

    def split(self, recording_id: str) -> IdParts | None:
        """The parts of a whole recording id. None if it is not one, or if the settings cannot tell."""
        study_pattern = self.study_pattern or (self.study and re.escape(self.study))
        if not (study_pattern or (self.participant_pattern and self.device_pattern)):
            return None
        # Trying each cut, not one joined expression, keeps the patterns' own anchors and groups working.
        words = recording_id.split("-")
        for start in range(1, len(words)) if study_pattern else (0, 1):
            study = "-".join(words[:start]) or None
            if study and not fits(study, study_pattern):
                continue
            for stop in range(len(words) - 1, start, -1):
                participant = self._participant_in("-".join(words[start:stop]))
                device = "-".join(words[stop:])
                if participant and fits(device, self.device_pattern):
                    return IdParts(study, participant, device)
        return None

    def _participant_in(self, text: str) -> str | None:
        """`text`, less its visit suffix unless the pattern takes that as part of the id."""
        choices = (text, _VISIT.sub("", text))
        return next((choice for choice in choices if fits(choice, self.participant_pattern)), None)


def fits(text: str, pattern: str | None) -> bool:
    return is_safe_name(text) and (not pattern or re.fullmatch(pattern, text) is not None)


def checked_participant(text: str, ids: IdSettings) -> str:
    return checked_id(text, "participant id", ids.participant_pattern)


def checked_label(text: str, ids: IdSettings) -> str:
    return checked_id(text, "sensor label", ids.device_pattern)


def checked_id(text: str, kind: str, pattern: str | None) -> str:
    """Return a typed id without surrounding space, and in capitals if only those fit `pattern`."""
    text = text.strip()
    if not text:
        raise UsageError(f"The {kind} is missing. Type or scan it.")
    if not is_safe_name(text):
        raise UsageError(
            f"{text!r} cannot be a {kind}: it becomes a file name. Use letters, digits and dashes."
        )
    for choice in (text, text.upper()):
        if fits(choice, pattern):
            return choice
    raise IdMisfit(text, kind, pattern or "")


class IdMisfit(UsageError):
    """An id that does not fit its pattern. Staff, who read no regular expressions, are shown `example`."""

    def __init__(self, text: str, kind: str, pattern: str) -> None:
        super().__init__(
            f"{text!r} is not a {kind} of this study: it must fit {pattern}. Check it and try again."
        )
        self.text, self.kind, self.example = text, kind, _example_of(pattern)


def _example_of(pattern: str) -> str | None:
    """Return an id that fits a simple pattern, such as BHC0000-0. None if the pattern is too intricate."""
    text = re.sub(r"\((?:\?:)?([^()|]*)(?:\|[^()]*)?\)", r"\1", pattern).partition("|")[0]
    text = re.sub(r"\[(\w)[^\]]*\]", r"\1", text.replace(r"\d", "0").replace(r"\w", "A"))
    text = re.sub(r"(.)\{(\d\d?)(?:,\d*)?\}", lambda repeat: repeat[1] * int(repeat[2]), text)
    text = re.sub(r"[\\^$+*?]", "", text)
    return text if fits(text, pattern) else None
