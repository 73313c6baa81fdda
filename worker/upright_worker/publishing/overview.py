"""What the worker knows beyond the results. It is kept on the drive, so that `analyze` can show it too."""

from pathlib import Path

import msgspec

from upright.attribution import Attribution, CandidateLoan
from upright.attribution.outcome import settling_command
from upright.base.documents import Document, decode_document
from upright.drive import Drive
from upright.errors import InputError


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

    @classmethod
    def of(cls, found: Attribution) -> "Undecided":
        name = found.recording_id
        commands = (*(settling_command(name, each.loan) for each in found.candidates), settling_command(name))
        return cls(name, found.reason, found.candidates, commands)

    @property
    def choices(self) -> list[tuple[str, str]]:
        return list(zip([*map(str, self.candidates), "None of these"], self.commands, strict=False))


class StationSummary(msgspec.Struct, frozen=True):
    name: str
    last_heartbeat: str  # ISO 8601, UTC.
    silent: bool
    note: str


class Overview(Document, frozen=True, kw_only=True):
    format: str = "upright-overview"
    format_version: int = 1
    problems: tuple[str, ...] = ()  # With the store, the drive or the study report.
    waiting: tuple[Pending, ...] = ()
    failed: tuple[Pending, ...] = ()
    undecided: tuple[Undecided, ...] = ()
    excluded: tuple[Pending, ...] = ()
    stations: tuple[StationSummary, ...] = ()


def overview_file(drive: Drive) -> Path:
    return drive.records / "overview.json"


def read_overview(drive: Drive) -> Overview | None:
    try:
        return decode_document(overview_file(drive).read_bytes(), Overview, "The overview")
    except (OSError, InputError):
        return None  # No worker has been here, or its next poll writes the file again.
