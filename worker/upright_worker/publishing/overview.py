"""What the worker knows beyond the results. It is kept on the drive, so that `analyze` can show it too."""

import shlex
from pathlib import Path

import msgspec

from upright.attribution import Attribution, CandidateLoan
from upright.attribution.outcome import settling_command
from upright.base.times import iso_utc
from upright.drive import Drive
from upright.drive.seals import SealedDocument, decode_sealed
from upright.errors import InputError
from upright.store.correction_order import conflicts
from upright.store.corrections import Correction


class Pending(msgspec.Struct, frozen=True):
    name: str  # A key in the store, or a recording id.
    reason: str
    stalled: bool = False  # It met a fault that may pass.

    def __str__(self) -> str:
        return self.reason if self.reason.startswith(self.name) else f"{self.name}: {self.reason}"


class Undecided(msgspec.Struct, frozen=True):
    """A recording that needs a decision."""

    name: str
    reason: str
    candidates: tuple[CandidateLoan, ...]
    commands: tuple[str, ...]  # One that chooses each candidate, and a last one for none of them.
    answers: tuple[str, ...] = ()  # In place of candidates, where corrections disagree.
    label: str | None = None  # Its sensor's.

    @classmethod
    def of(cls, found: Attribution, label: str | None) -> "Undecided":
        name = found.recording_id
        for field, rivals in conflicts(found.corrections):
            start = f"upright object annotate {shlex.quote(name)}"
            commands = tuple(f"{start} {_option(field, each)}" for each in rivals)
            return cls(
                name, found.reason, (), commands, tuple(f"As {r.author} has it" for r in rivals), label
            )
        commands = (*(settling_command(name, each.loan) for each in found.candidates), settling_command(name))
        return cls(name, found.reason, found.candidates, commands, label=label)

    @property
    def choices(self) -> list[tuple[str, str]]:
        answers = self.answers or (*map(str, self.candidates), "None of these")
        return list(zip(answers, self.commands, strict=False))


def _option(field: str, correction: Correction) -> str:
    """Return the option of `object annotate` that gives a field the value that this correction gave it."""
    name, value = field.removesuffix("_ms").replace("_", "-"), getattr(correction, field)
    if field == "excluded":
        return f"--exclude {shlex.quote(correction.reason or 'excluded')}" if value else "--include"
    if value is None:
        return f"--clear {name}"
    return f"--{name} {shlex.quote(iso_utc(value) if field.endswith('_ms') else value)}"


class StationSummary(msgspec.Struct, frozen=True):
    name: str
    last_heartbeat: str  # ISO 8601, UTC.
    silent: bool
    note: str
    troubles: tuple[str, ...] = ()  # What needs a sysadmin, in the worker's own words.


class SensorOut(msgspec.Struct, frozen=True):
    loan: str  # Its key.
    label: str
    participant: str | None
    station: str
    started: str  # This and `due` are dates in the loan's zone.
    due: str
    overdue: bool
    lost: bool


class ShortRecording(msgspec.Struct, frozen=True):
    """A participant's latest recording, which has too few valid days and came in lately."""

    name: str
    participant: str | None
    label: str | None
    site: str | None
    valid_days: int


class AuditSummary(msgspec.Struct, frozen=True):
    lost: tuple[str, ...] = ()  # The keys of which no sound copy is left.
    repaired: int = 0  # Within the last day.


class Overview(SealedDocument, frozen=True, kw_only=True):
    format: str = "upright-overview"
    format_version: int = 1
    problems: tuple[str, ...] = ()  # With the store, the drive or the study report.
    waiting: tuple[Pending, ...] = ()
    failed: tuple[Pending, ...] = ()
    undecided: tuple[Undecided, ...] = ()
    excluded: tuple[Pending, ...] = ()
    stations: tuple[StationSummary, ...] = ()
    outdated: tuple[str, ...] = ()  # The fingerprints of results that the facts and settings no longer give.
    sensors_out: tuple[SensorOut, ...] = ()
    short: tuple[ShortRecording, ...] = ()
    min_valid_days: int = 0
    audit: AuditSummary = AuditSummary()


def overview_file(drive: Drive) -> Path:
    return drive.records / "overview.json"


def read_overview(drive: Drive) -> Overview | None:
    try:
        overview = decode_sealed(overview_file(drive).read_bytes(), Overview, "The overview")
        return msgspec.structs.replace(overview, seal="")
    except (OSError, InputError):
        return None  # No worker has been here, or its next poll writes the file again.
