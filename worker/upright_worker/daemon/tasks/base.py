"""A unit of the worker's work: a job that writes a draft, and the commit that makes the draft count."""

import hashlib
import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import msgspec

from upright.base.durable import sync_descriptor, sync_folder
from upright.drive import Drive, DriveError
from upright.errors import PassingError, UprightError, describe
from upright.settings import Settings
from upright.store import Store, open_store
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.lease import let_the_group_read
from upright_worker.publishing.draft import discard_draft

_open_store_once = cache(open_store)


@dataclass(frozen=True)
class Site:
    """What a job needs to find its way, on this machine or on a cluster's node."""

    drive: Drive
    settings: Settings

    @property
    def store(self) -> Store:
        return _open_store_once(self.settings.store)


@dataclass(frozen=True)
class Task(ABC):
    step: ClassVar[str]  # As in "Waiting for its <step>."

    name: str  # A key or a recording id.
    fingerprint: str  # Of what the task depends on. A failure stands only while this is the same.

    @property
    def identity(self) -> str:
        return f"{self.step}/{self.name}"

    def check(self, drive_index: DriveIndex) -> None:  # noqa: B027
        """Raise, before any work is spent, what would stop the commit."""

    @abstractmethod
    def run(self, site: Site, scratch: Path, draft: Path) -> Any:
        """Do the work, in a job's process.

        `scratch` is a local folder; `draft` is a free name on the drive.
        """

    @abstractmethod
    def commit(self, drive_index: DriveIndex, draft: Path, value: Any) -> str | None:
        """Put the draft in its place.

        In the daemon, with the drive's root locked. Returns a line for the log.
        """


@dataclass(frozen=True)
class Job:
    task: Task
    site: Site
    draft: Path


def perform(job: Job) -> Any:
    let_the_group_read()
    if not job.draft.parent.is_dir():
        raise DriveError(
            f"{job.site.drive.root} is not mounted where the job ran. "
            "On a cluster, every node needs it under that path."
        )
    discard_draft(job.draft)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            return job.task.run(job.site, Path(scratch), job.draft)
        except UprightError as error:  # People know a file by its key, not by where a job had put it.
            for folder in (scratch, job.site.drive.archives):
                error.args = tuple(str(part).replace(f"{folder}/", "") for part in error.args)
            raise
        except OSError as error:
            raise file_fault(error, job.site.drive, Path(scratch).parent) from error


def file_fault(error: OSError, drive: Drive, otherwise: Path) -> PassingError:
    """Return an error that names a place, and is the same at each try: it names no temporary file."""
    path = Path(os.fsdecode(error.filename)) if isinstance(error.filename, str | bytes | Path) else otherwise
    if path.is_relative_to(drive.staging):
        path = drive.root
    elif path.is_relative_to(otherwise) and not path.is_relative_to(drive.root):
        path = otherwise
    elif path.name.endswith(".tmp"):
        path = path.parent
    return DriveError(describe(OSError(error.errno, error.strerror or str(error), str(path))))


def fingerprint_of(*facts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(facts, order="deterministic")).hexdigest()[:32]


def copy_to_drive(source: Path, draft: Path) -> None:
    """Copy a file or a folder durably. It makes no parent, so it cannot fill in a share that went away."""
    if source.is_dir():
        draft.mkdir()
        for path in source.iterdir():
            copy_to_drive(path, draft / path.name)
        sync_folder(draft)
        return
    try:
        with source.open("rb") as original, draft.open("xb") as copy:
            shutil.copyfileobj(original, copy, 2**20)
            copy.flush()
            sync_descriptor(copy.fileno())
    except OSError as error:
        error.filename = error.filename or str(draft)  # A failed write names no file.
        raise
