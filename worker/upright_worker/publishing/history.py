"""What a result shows of its recording's past: where the sensor was lent, and who did what since."""

import hashlib

import msgspec

from upright.base.times import iso_utc


class HistoryEntry(msgspec.Struct, frozen=True, order=True):
    time_ms: float
    who: str
    what: str

    @property
    def when(self) -> str:
        return f"{iso_utc(self.time_ms)[:16].replace('T', ' ')} UTC"


class Origin(msgspec.Struct, frozen=True):
    site: str | None = None  # The lending station.
    history: tuple[HistoryEntry, ...] = ()

    @property
    def history_digest(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self.history)).hexdigest()[:16] if self.history else ""


NO_ORIGIN = Origin()
