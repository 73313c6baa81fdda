"""The folder of downloads, and the download sequence with its retries."""

import errno
import logging
import secrets
import shutil
import threading
from collections.abc import Callable
from pathlib import Path

from upright.archive.sensor_state import PHANTOM_ENTRIES, Arming, Status
from upright.base.durable import make_folder
from upright.base.names import mac_digits
from upright.base.times import to_datetime
from upright.errors import InputError
from upright_edge.sensor import protocol
from upright_edge.sensor.board import Board, check_stop
from upright_edge.sensor.errors import DownloadStuck, LinkLost
from upright_edge.spool.download import REMOVED_SUFFIX, STATE_FILE, Download
from upright_edge.spool.state import DownloadState, SpoolReceipt, load, save
from upright_edge.spool.transfer import AnotherLogError, Progress, transfer

log = logging.getLogger(__name__)

_FRUITLESS_TRIES = 5
_UNSENT_ENTRIES = 8  # A page's length counts a few records that are never sent.
_FEW_ENTRIES = 2048  # 20 s: no reason to hold back the rest of a recording.
_BYTES_PER_ENTRY = 9.1  # With each page's header.


class Spool:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.unreadable: dict[Path, InputError] = {}  # Downloads that `downloads` had to leave out.

    def downloads(self, mac: str | None = None) -> list[Download]:
        """List the downloads that are not wholly released, oldest first. An unreadable one hides no other."""
        for remains in self.folder.glob(f"*{REMOVED_SUFFIX}"):
            shutil.rmtree(remains, ignore_errors=True)
        found = []
        for state_file in self.folder.glob(f"{mac_digits(mac or '')}*/{STATE_FILE}"):
            try:
                if not (download := Download(state_file.parent)).remove_if_done():
                    found.append(download)
                self.unreadable.pop(state_file.parent, None)
            except FileNotFoundError:
                continue  # Released just now.
            except InputError as error:
                if state_file.parent not in self.unreadable:
                    log.error("%s", error)
                self.unreadable[state_file.parent] = error
        return sorted(found, key=lambda download: (download.started_ms, download.key))

    def stored_entries(self, status: Status) -> int:
        """How many of the entries on the board are known to be stored."""
        path = self._receipt_file(status.mac)
        is_unchanged = (
            path.exists() and not status.logging and load(path, SpoolReceipt).entries == status.entries
        )
        return status.entries if is_unchanged else 0

    def needs_download(self, status: Status) -> bool:
        is_unfinished = any(not download.complete for download in self.downloads(status.mac))
        return is_unfinished or status.holds_more_than(self.stored_entries(status))

    def download(
        self,
        board: Board,
        arming: Arming | None = None,
        *,
        clock_trusted: bool = True,
        on_progress: Callable[[Progress], None] | None = None,
        stop: threading.Event | None = None,
    ) -> Download:
        """Start or resume, and return once the sensor is safe to unplug. After any error, call it again."""
        download = None
        fruitless = 0
        while True:
            check_stop(stop)
            before = download.entries if download else -1
            try:
                status = _contents(board, clock_trusted)
                download = self._open(status, arming)
                left, sent = transfer(board, download, clock_trusted, on_progress, stop)
                self._complete(download, board.status(clock_trusted), left, sent)
                return download
            except AnotherLogError as error:
                assert download
                _close(download)
                download = self._begin(status, arming, counted_entries=status.entries)
                with download.writing() as writer:
                    writer.set_aside(error.args[0])  # It was not confirmed, so it should come again.
                board.hang_up()
                board.reconnect(board.timing.scaled_s(3))
            except LinkLost as error:
                log.info("%s", error)
                board.hang_up()
                board.reconnect(board.timing.scaled_s(3))
                fruitless = 0 if download and download.entries > before else fruitless + 1
                if fruitless >= _FRUITLESS_TRIES:
                    raise DownloadStuck(
                        f"Sensor {board.mac} does not send its recording properly. Nothing is lost. "
                        "Unplug it and plug it in again, with another cable if you can."
                    ) from error

    def _open(self, status: Status, arming: Arming | None) -> Download:
        """The download that this log belongs to, with `status` saved in it."""
        self._check_room(status)
        for download in self.downloads(status.mac):
            state = download.state
            if state.complete:
                continue
            if state.is_continued_by(status, arming, download.entries):
                download.update(statuses=state.with_status(status))
                if arming and not state.arming:
                    download.update(arming=arming, arming_came_late=True)
                return download
            _close(download)
        return self._begin(status, arming)

    def _begin(self, status: Status, arming: Arming | None, counted_entries: int | None = None) -> Download:
        stamp = f"{to_datetime(status.clock.epoch_ms):%Y%m%dT%H%M%S}"
        folder = self.folder / f"{mac_digits(status.mac)}-{stamp}-{secrets.token_hex(3)}"
        save(
            folder / STATE_FILE,
            DownloadState(statuses=(status,), arming=arming, counted_entries=counted_entries),
        )
        return Download(folder)

    def _check_room(self, status: Status) -> None:
        make_folder(self.folder)
        needed, free = status.entries * _BYTES_PER_ENTRY, shutil.disk_usage(self.folder).free
        if free < needed:
            cause = f"The recording needs {needed / 1e6:.1f} MB and the disk has {free / 1e6:.1f} MB"
            raise OSError(errno.ENOSPC, cause, str(self.folder))

    def _complete(self, download: Download, status: Status, left: int, sent: int) -> None:
        """Close a download. The board counts `left` entries, and sent `sent` when last asked for them."""
        withheld = left if left > sent + _UNSENT_ENTRIES else 0
        if withheld and (withheld > _FEW_ENTRIES or not download.entries):
            raise DownloadStuck(
                f"Sensor {status.mac} counts {left:,} entries that it does not send. They are still on it. "
                "Unplug it and plug it in again; if that does not help, get help."
            )
        if left > PHANTOM_ENTRIES and not withheld:
            save(self._receipt_file(status.mac), SpoolReceipt(entries=left))
        else:
            self._receipt_file(status.mac).unlink(missing_ok=True)
        statuses = download.state.with_status(status)
        download.update(statuses=statuses, complete=True, left_on_sensor=withheld)
        download.remove_if_done()

    def _receipt_file(self, mac: str) -> Path:
        return self.folder / f"receipt-{mac_digits(mac)}.json"


def _close(download: Download) -> None:
    """End a download whose log is no longer on the sensor."""
    with download.writing() as writer:
        writer.finish()
        download.update(complete=True)


def _contents(board: Board, clock_trusted: bool) -> Status:
    try:
        return board.status(clock_trusted)
    except LinkLost:
        board.send(*protocol.STOP)  # Over Bluetooth, some boards hang on these questions while logging.
        return board.status(clock_trusted)
