"""The small files of a download. Each is replaced whole, and carries the format's version."""

from pathlib import Path
from typing import TypeVar

import msgspec

from upright.archive.sensor_state import ENTRIES_PER_S, UNSENT_SHARE, Arming, Status
from upright.archive.ticks import MS_PER_TICK, SEAM_TICKS
from upright.base.durable import write_durably
from upright.base.times import MS_PER_MINUTE
from upright.errors import InputError

FORMAT_VERSION = 1

_STATUSES_KEPT = 4  # At each end. A bad cable can make thousands.
_JUST_NOW_MS = 10 * MS_PER_MINUTE  # Too soon for the sensor to have been emptied and worn again.
_SLACK_ENTRIES = 2048  # A page that is stored but not confirmed counts twice.
_TICKS_PER_ENTRY = 2.2 * 1000 / ENTRIES_PER_S / MS_PER_TICK  # At most: one stream, a little slow.

T = TypeVar("T", bound="Versioned")


class Versioned(msgspec.Struct, frozen=True, kw_only=True):
    format_version: int = FORMAT_VERSION


class DownloadState(Versioned, frozen=True, kw_only=True):
    """What was read from the sensor, besides its log."""

    statuses: tuple[Status, ...]  # The first is from before anything was changed.
    arming: Arming | None = None  # As it was offered. It may turn out to be of another recording.
    arming_came_late: bool = False  # After the download, so it may be of a start that followed it.
    counted_entries: int | None = None  # The length once logging had stopped.
    complete: bool = False  # Nothing more will come.
    left_on_sensor: int = 0  # Entries that it counts but does not send.

    def lacks_much(self, entries: int) -> bool:
        counted = self.counted_entries or 0
        return entries < counted * (1 - UNSENT_SHARE) - _SLACK_ENTRIES

    def is_continued_by(self, status: Status, arming: Arming | None, entries: int) -> bool:
        """Whether the board may hold the rest of this log, of which `entries` are stored.

        In doubt it does not. Two downloads of one log can be joined later, but one of two cannot be parted.
        """
        last = self.statuses[-1]
        if arming and self.arming and arming.clock != self.arming.clock:
            return False
        if status.slots and last.slots and status.slots != last.slots:
            return False
        has_run_on = last.clock.ticks_until(status.clock) is not None
        if not has_run_on and abs(status.clock.epoch_ms - last.clock.epoch_ms) > _JUST_NOW_MS:
            return False
        if self.counted_entries is None:
            return self.is_same_boot(status) and status.entries >= last.entries - _SLACK_ENTRIES
        if not entries and status.entries < self.counted_entries:  # Another station has taken its start.
            return False
        if status.logging or status.entries > self.counted_entries - entries + _SLACK_ENTRIES:
            return False
        return self.is_same_boot(status) or not self.lacks_much(entries + status.entries)

    def is_same_boot(self, status: Status) -> bool:
        """Whether a sensor that continues this download shows no sign of a reboot."""
        last = self.statuses[-1].clock
        counted_on = status.clock.reset_uid == last.reset_uid and status.clock.tick >= last.tick
        return counted_on or last.ticks_until(status.clock) is not None

    def is_taken_up_after(self, ticks: int | None, status: Status, entries: int) -> bool:
        """Whether a page that starts `ticks` after the stored ones is of this log. None is another boot."""
        counted = self.counted_entries or 0
        if self.is_same_boot(status):
            return ticks is None or -SEAM_TICKS <= ticks <= counted * _TICKS_PER_ENTRY + SEAM_TICKS
        gone = max(counted - entries - status.entries, 0)  # To another station, or lost in the cut.
        return ticks is not None and -SEAM_TICKS <= ticks <= gone * _TICKS_PER_ENTRY + SEAM_TICKS

    def with_status(self, status: Status) -> tuple[Status, ...]:
        """Return the statuses with one more, unless it is of a later boot, which says nothing of this log."""
        if not self.is_same_boot(status):
            return self.statuses
        return (*self.statuses[:_STATUSES_KEPT], *(*self.statuses[_STATUSES_KEPT:], status)[-_STATUSES_KEPT:])


class Part(Versioned, frozen=True, kw_only=True):
    """What goes into one archive. It is fixed first, so that writing it again gives the same bytes."""

    state: DownloadState
    stop: int  # In the file of pages.
    entries: int
    stored_as: str | None = None  # The recording id, once the archive is safe in the store.
    last_samples: dict[str, tuple[int, int]] = {}  # Boot and tick, by sensor. The next part starts after it.


class SpoolReceipt(Versioned, frozen=True, kw_only=True):
    """Entries that are stored, but that the board never offered to erase."""

    entries: int


def save(path: Path, record: Versioned) -> None:
    write_durably(path, msgspec.json.format(msgspec.json.encode(record)))


def load(path: Path, kind: type[T]) -> T:
    text = path.read_bytes()
    try:
        if msgspec.json.decode(text, type=Versioned).format_version > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer version of Upright. Upgrade this station.")
        return msgspec.json.decode(text, type=kind)
    except msgspec.DecodeError as error:
        raise InputError(
            f"{path} is damaged ({error}). Keep its folder, which may hold a recording, and get help."
        ) from error
