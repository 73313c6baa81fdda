"""The small files of a download. Each is replaced whole, and carries the format's version."""

from pathlib import Path
from typing import TypeVar

import msgspec

from upright.archive.sensor_state import Arming, Status
from upright.base.durable import write_durably
from upright.errors import InputError

FORMAT_VERSION = 1

_SLACK_ENTRIES = 2048  # A page that is stored but not confirmed counts twice.
_UNSENT_SHARE = 0.02  # The length counts records that are never sent.

T = TypeVar("T", bound="Versioned")


class Versioned(msgspec.Struct, frozen=True, kw_only=True):
    format_version: int = FORMAT_VERSION


class DownloadState(Versioned, frozen=True, kw_only=True):
    """What was read from the sensor, besides its log."""

    statuses: tuple[Status, ...]  # The first is from before anything was changed.
    arming: Arming | None = None  # As it was offered. It may turn out to be of another recording.
    counted_entries: int | None = None  # The length once logging had stopped.
    complete: bool = False  # Nothing more will come.
    left_on_sensor: int = 0  # Entries that it counts but does not send.

    def lacks_much(self, entries: int) -> bool:
        counted = self.counted_entries or 0
        return entries < counted * (1 - _UNSENT_SHARE) - _SLACK_ENTRIES

    def is_continued_by(self, status: Status, arming: Arming | None, entries: int) -> bool:
        """Whether the board holds the rest of this log, of which `entries` are stored, and no new one."""
        last = self.statuses[-1]
        if arming and self.arming and arming.clock != self.arming.clock:
            return False
        if status.slots and last.slots and status.slots != last.slots:
            return False
        if self.counted_entries is None:
            return status.entries >= last.entries - _SLACK_ENTRIES
        if status.logging or status.entries > self.counted_entries - entries + _SLACK_ENTRIES:
            return False
        same_boot = status.clock.reset_uid == last.clock.reset_uid and status.clock.tick >= last.clock.tick
        return same_boot or not self.lacks_much(entries + status.entries)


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
