"""The random token that a start leaves in the log, by logging the board's scratch register."""

import secrets
import struct
from collections.abc import Mapping

from upright.archive.sensor_state import Trigger

TOKEN_TRIGGER = Trigger(0xFE, 0xC4, 0xFF, offset=0, length=4)  # A silent read of the scratch register.

_TAG, _RANDOM_BITS = 0xA5, 24  # The tag tells a token from whatever a board logs if it gets this wrong.
_USUAL_SLOT = 4  # After the two sensors' four.
_ENTRY, _SLOT_MASK = struct.Struct("<BII"), 0x1F


def new_token() -> int:
    return _TAG << _RANDOM_BITS | secrets.randbits(_RANDOM_BITS)


def find_token(entries: bytes, slots: Mapping[int, Trigger]) -> int | None:
    """Return the first token among raw log entries. `slots` is empty if the board has lost them."""
    wanted = {slot for slot, trigger in slots.items() if trigger == TOKEN_TRIGGER} if slots else {_USUAL_SLOT}
    whole = entries[: len(entries) - len(entries) % _ENTRY.size] if wanted else b""
    logged = (data for id_, _, data in _ENTRY.iter_unpack(whole) if id_ & _SLOT_MASK in wanted)
    return next((data for data in logged if data >> _RANDOM_BITS == _TAG), None)
