"""What follows from the facts for one recording."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import msgspec

from upright.archive.metadata import Metadata
from upright.attribution.facts import LoanFacts
from upright.base.times import iso_utc
from upright.flags import Flag, distinct
from upright.recording import Leg
from upright.store.corrections import ABOUT_RECORDING, NO_LOAN, Correction

Standing = Literal["decided", "undecided", "excluded", "withdrawn"]


class CandidateLoan(msgspec.Struct, frozen=True):
    """A loan that a recording may have been made under."""

    loan: str  # Its key.
    participant: str | None  # None if they have withdrawn.
    started: str  # ISO 8601, UTC.
    station: str | None = None

    @classmethod
    def of(cls, loan: LoanFacts) -> "CandidateLoan":
        return cls(loan.key, loan.participant, iso_utc(loan.started_ms), loan.station)

    def __str__(self) -> str:
        place = f" at {self.station}" if self.station else ""
        started = self.started[:16].replace("T", " ")
        return f"{self.participant or 'Someone who is not named'}, started {started} UTC{place}"


class Amendment(msgspec.Struct, frozen=True):
    """How the facts differ from what one archive states."""

    fields: dict[str, Any] = {}  # Of `Metadata`.
    flags: tuple[Flag, ...] = ()
    stale_flags: tuple[str, ...] = ()  # Codes that the station gave for want of these facts.

    def __call__(self, metadata: Metadata) -> Metadata:
        kept = (flag for flag in metadata.flags if flag.code not in self.stale_flags)
        return msgspec.structs.replace(metadata, **self.fields, flags=distinct([*kept, *self.flags]))


@dataclass(frozen=True)
class Attribution:
    """One log, or one file from elsewhere. Only one that is `decided` counts for its participant."""

    recording_id: str  # One of `pieces`.
    pieces: tuple[str, ...]  # The ids of its archives, in the log's order.
    standing: Standing
    participant: str | None  # None while it needs a decision.
    leg: Leg | None
    time_zone: str | None
    loan: LoanFacts | None
    reason: str  # Why it needs a decision, or was excluded.
    candidates: tuple[CandidateLoan, ...]  # While it needs a decision, even if it is excluded too.
    evidence: Mapping[str, str]  # For "participant", "leg", "time_zone", "dates" and "pieces".
    corrections: tuple[Correction, ...]  # Of its loan and all its pieces, in order.
    amendments: Mapping[str, Amendment]  # By piece. They hold all the corrections but the comments.
    is_dated: bool = True
    first_ms: float | None = None
    recorded_ms: float | None = None
    verdict: tuple[Flag, ...] | None = None  # Its length, where the station could not judge that.
    is_whole: bool = True
    rests_on_order: bool = False  # Its loan is only the last one known, so a late loan could still take it.


def settlement(recording_id: str, chosen: CandidateLoan | None, author: str, made_ms: float) -> Correction:
    """Return the correction that gives a recording to one of its candidates, or to no loan."""
    return Correction(
        recording_id=recording_id,
        participant=chosen.participant if chosen else None,
        loan=chosen.loan if chosen else NO_LOAN,
        about=ABOUT_RECORDING,
        author=author,
        made_ms=made_ms,
    )


def settling_command(recording_id: str, loan: str = NO_LOAN) -> str:
    return f"upright object annotate {shlex.quote(recording_id)} --loan {loan}"
