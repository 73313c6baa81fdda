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
from upright.drive.seals import AlteredFileError, decode_sealed
from upright.errors import InputError
from upright.service import AlreadyRunning
from upright_worker.daemon.withdrawals import outlive_the_drive_id
from upright_worker.publishing.locks import folder_lock
from upright_worker.publishing.mending import set_aside

LEASE_S = 900
RENEW_EVERY_S = 300


class Lease(Document, frozen=True, kw_only=True):
    """Tells workers on other machines, which no lock reaches, that the drive is taken."""

    format: str = "upright-lease"
    format_version: int = 1
    host: str
    renewed_s: float


def let_the_group_read() -> None:
    """Set this process's umask so that the group can read what it writes, and other users cannot."""
    os.umask(os.umask(0o027) & ~0o750 | 0o007)


def set_up(drive: Drive) -> bool:
    """Mark the folder as the drive. False if it already was."""
    make_folder(drive.records)
    with folder_lock(drive.root):
        if drive.marker.exists() and not _marker_is_damaged(drive):
            return False
        marker = Marker(drive_id=secrets.token_hex(16))
        outlive_the_drive_id(drive, marker.drive_id)
        if drive.marker.exists():
            set_aside(drive, drive.marker)
        write_durably(drive.marker, encode_document(marker))
    return True


def _marker_is_damaged(drive: Drive) -> bool:
    try:
        decode_sealed(drive.marker.read_bytes(), Marker, str(drive.marker))
    except (OSError, InputError) as error:
        return isinstance(error, AlteredFileError)
    return False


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
    if _marker_is_damaged(drive):  # It is there, so the share is mounted.
        set_up(drive)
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
