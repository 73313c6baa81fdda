"""Setting a drive up, and being its only worker."""

import os
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from upright.base.documents import Document, decode_document, encode_document
from upright.base.durable import make_folder, write_durably
from upright.drive import Drive, DriveError, Marker
from upright.errors import InputError
from upright.service import AlreadyRunning
from upright_worker.publishing.locks import folder_lock

LEASE_S = 900
RENEW_EVERY_S = 300


class Lease(Document, frozen=True, kw_only=True):
    """Tells workers on other machines, which no lock reaches, that the drive is taken."""

    format: str = "upright-lease"
    format_version: int = 1
    host: str
    renewed_s: float


def let_the_group_read() -> None:
    """Loosen this process's umask for the group alone."""
    os.umask(os.umask(0o027) & ~0o750)


def set_up(drive: Drive) -> bool:
    """Mark the folder as the drive. False if it already was."""
    make_folder(drive.records)
    with folder_lock(drive.root):
        if drive.marker.exists():
            return False
        write_durably(drive.marker, encode_document(Marker(drive_id=secrets.token_hex(16))))
    return True


class DriveLease:
    def __init__(self, drive: Drive) -> None:
        self.drive = drive
        self.drive_id = drive.require_mounted()
        self._lease_file = drive.records / "lease.json"

    def confirm(self) -> None:
        """Raise unless the drive is still mounted and still ours. Call it before each write."""
        if self.drive.require_mounted() != self.drive_id:
            raise DriveError(f"Another drive is now mounted at {self.drive.root}.")
        lease = self._lease()
        age_s = abs(time.time() - lease.renewed_s) if lease else LEASE_S
        if lease and lease.host != socket.gethostname() and age_s < LEASE_S:
            raise AlreadyRunning(
                f"A worker on {lease.host} is using {self.drive.root}. Stop that one first. "
                f"If it has died, its claim ends within {LEASE_S // 60} minutes."
            )
        if age_s >= RENEW_EVERY_S:
            renewed = Lease(host=socket.gethostname(), renewed_s=time.time())
            write_durably(self._lease_file, encode_document(renewed))

    def release(self) -> None:
        with suppress(OSError):
            if (lease := self._lease()) and lease.host == socket.gethostname():
                self._lease_file.unlink()

    def _lease(self) -> Lease | None:
        try:
            return decode_document(self._lease_file.read_bytes(), Lease, str(self._lease_file))
        except (FileNotFoundError, InputError):
            return None


@contextmanager
def leased(drive: Drive) -> Iterator[DriveLease]:
    lease = DriveLease(drive)
    with folder_lock(drive.records, wait=False) as had:
        if not had:
            raise AlreadyRunning(
                f"Another worker on this machine is using {drive.root}. Stop that one first."
            )
        lease.confirm()
        try:
            yield lease
        finally:
            lease.release()
