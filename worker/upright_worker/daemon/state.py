"""The worker's local state. Losing it costs one more try at what had failed, and nothing else."""

import logging
from pathlib import Path

import msgspec

from upright.base.documents import Document, decode_document, encode_document
from upright.base.durable import write_durably
from upright.base.paths import worker_folder, worker_folders
from upright.base.times import now_ms
from upright.drive import Drive
from upright.errors import InputError, describe
from upright.settings.worker import WorkerSettings
from upright_worker.daemon.store_scan import LastHeartbeat
from upright_worker.publishing.overview import Overview

log = logging.getLogger(__name__)


class FailedAttempt(msgspec.Struct, frozen=True):
    fingerprint: str
    reason: str
    attempts: int
    final: bool


class WorkerState(Document, frozen=True, kw_only=True):
    format: str = "upright-worker-state"
    format_version: int = 1
    out: str
    store: str = ""
    drive_was_seen: bool = False  # From then on, a folder without the marker is a share that is not mounted.
    poll_interval_s: float | None = None  # None after `--once`.
    once_within_hours: float = WorkerSettings().once_within_hours
    last_poll_ms: float | None = None
    saved_ms: float = 0
    recordings: int = 0
    overview: Overview = Overview()
    setbacks: dict[str, FailedAttempt] = msgspec.field(default_factory=dict)
    heard: dict[str, LastHeartbeat] = msgspec.field(default_factory=dict)


class StateFile:
    """The worker's state on the local disk.

    Each results folder has its own, so one machine can serve several studies.
    """

    def __init__(self, drive: Drive) -> None:
        self.folder = worker_folder(drive.root)
        self.state = _read(self.folder / "state.json") or WorkerState(out=str(drive.root))

    def update(self, **changes: object) -> None:
        self.state = msgspec.structs.replace(self.state, **changes)

    def save(self) -> None:
        self.update(saved_ms=now_ms())
        try:
            write_durably(self.folder / "state.json", encode_document(self.state))
        except OSError as error:
            log.warning("The worker's state was not saved: %s", describe(error))


def known_states() -> list[WorkerState]:
    """Return the state of every worker that has run here, the latest first."""
    states = filter(None, (_read(folder / "state.json") for folder in worker_folders()))
    return sorted(states, key=lambda state: state.saved_ms, reverse=True)


def _read(path: Path) -> WorkerState | None:
    try:
        return decode_document(path.read_bytes(), WorkerState, str(path))
    except FileNotFoundError:
        return None
    except InputError as error:
        log.warning("%s The worker rebuilds it from the store and the drive.", error)
        return None
