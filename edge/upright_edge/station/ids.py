"""Checking what staff type, and giving each recording an id of its own."""

import itertools
from collections.abc import Container
from typing import NamedTuple

from upright.base.names import MAX_NAME_BYTES, mac_digits, name_key, safe_name
from upright.base.times import to_datetime
from upright.errors import UsageError
from upright.settings.ids import IdSettings, checked_id, checked_participant, fits
from upright.store import Store

UNASSIGNED = "unassigned-"

_ROOM_FOR_SUFFIXES = 12


class Naming(NamedTuple):
    """A recording id before its visit suffix, which goes between `head` and `tail`."""

    participant: str | None
    label: str | None
    head: str
    tail: str = ""

    def first_free(self, taken: Container[str]) -> str:
        """Return the first id that is not taken.

        `taken` holds the `name_key` of each id in use: on a shared drive, case makes no difference.
        """
        suffixes = itertools.chain([""], (f"-{visit}" for visit in itertools.count(2)))
        choices = (self.head + suffix + self.tail for suffix in suffixes)
        return next(choice for choice in choices if name_key(choice) not in taken)

    def taken_in(self, store: Store) -> set[str]:
        return {name_key(entry.key.removesuffix(".zip")) for entry in store.list(self.head)}


def name_for_participant(participant: str, label: str | None, mac: str, ids: IdSettings) -> Naming:
    participant = checked_participant(participant, ids)
    if ids.study_pattern and not ids.study:
        raise UsageError(
            "The study is not known. Set `study` under [ids] in the settings, or give a whole id."
        )
    if ids.device_pattern and not label:
        raise UsageError(
            "This sensor is new. Give the label on its case (with --label, on the command line)."
        )
    head = f"{ids.study}-{participant}" if ids.study else participant
    return _short_enough(Naming(participant, label, head, f"-{label or mac_digits(mac)}"))


def name_for_id(given: str, label: str | None, mac: str, ids: IdSettings) -> Naming:
    """Return the naming for an id typed on the command line.

    `given` is a whole recording id, unless the settings show that it is only a participant's.
    """
    given = given.strip()
    parts = ids.split(given)
    if parts is None and (ids.study or ids.study_pattern or ids.participant_pattern):
        return name_for_participant(given, label, mac, ids)
    if parts and label and parts.device != label:
        raise UsageError(
            f"{given} names sensor {parts.device}, but this is {label}. Check the id and the case."
        )
    naming = naming_of(checked_id(given, "recording id", None), ids)
    return _short_enough(naming._replace(label=label or naming.label))


def naming_of(recording_id: str, ids: IdSettings) -> Naming:
    """Return the naming of a whole id. With no patterns to split it by, it is also the participant's."""
    if parts := ids.split(recording_id):
        tail = f"-{parts.device}"
        return Naming(parts.participant, parts.device, recording_id.removesuffix(tail), tail)
    return Naming(recording_id if fits(recording_id, ids.participant_pattern) else None, None, recording_id)


def name_for_unassigned(label: str | None, mac: str, downloaded_ms: float) -> Naming:
    stamp = f"{to_datetime(downloaded_ms):%Y%m%dT%H%M%SZ}"
    return Naming(None, label, safe_name(f"{UNASSIGNED}{label or mac_digits(mac)}-{stamp}"))


def _short_enough(naming: Naming) -> Naming:
    if len((naming.head + naming.tail).encode()) > MAX_NAME_BYTES - _ROOM_FOR_SUFFIXES:
        raise UsageError(f"{naming.head}{naming.tail} is too long for a file name. Use a shorter id.")
    return naming
