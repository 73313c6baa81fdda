"""The records under `sensors/`: each sensor's label, its loans, its returns and its losses.

Each is written once, under a name that is a digest of its content. Released stations read them too, so they
stay at version 1 and gain only optional fields; a new kind of record gets a new name stem.
"""

import hashlib
from typing import Literal

import msgspec

from upright.archive.outline import LogOutline
from upright.archive.sensor_state import Arming
from upright.base.documents import Document, decode_document, encode_document
from upright.base.names import mac_digits
from upright.base.times import MS_PER_DAY
from upright.flags import Flag
from upright.recording import Leg
from upright.store import SENSORS, Store
from upright.store.corrections import Correction, put_correction


class Enrolment(Document, frozen=True, kw_only=True):
    format: str = "upright-enrolment"
    format_version: int = 1
    mac: str
    label: str
    made_ms: float
    station: str
    author: str | msgspec.UnsetType = msgspec.UNSET  # Who changed or moved the label, as in a correction.


class Loan(Document, frozen=True, kw_only=True):
    """A sensor was lent to a participant.

    Written before the sensor starts, and again once its log was seen to grow.
    """

    format: str = "upright-loan"
    format_version: int = 1
    recording_id: str
    participant: str
    leg: Leg
    time_zone: str
    wear_ms: float
    station: str
    arming: Arming
    follows_ms: float = 0.0  # The latest time in this sensor's earlier records.

    @property
    def mac(self) -> str:
        return self.arming.mac

    @property
    def started_ms(self) -> float:
        return self.arming.clock.epoch_ms

    @property
    def rank_ms(self) -> float:
        """Puts a sensor's loans and returns in order, even if some station's clock was wrong."""
        return max(self.started_ms, self.follows_ms + 1)

    @property
    def planned_end_ms(self) -> float:
        return self.started_ms + self.wear_ms

    def is_overdue(self, now_ms: float, grace_days: float) -> bool:
        return now_ms > self.planned_end_ms + grace_days * MS_PER_DAY


class WithdrawnLoan(Document, frozen=True, kw_only=True):
    """What a withdrawal leaves of a loan: that the sensor was started then, but not for whom.

    Without it, that loan's log would pass to another loan that it happens to fit.
    """

    format: str = "upright-withdrawn"
    format_version: int = 1
    arming: Arming
    follows_ms: float
    came_back: bool  # Whether its whole log was removed with it.

    @property
    def mac(self) -> str:
        return self.arming.mac


class Return(Document, frozen=True, kw_only=True):
    """A sensor came back. All outcomes but `partial` end its loan."""

    format: str = "upright-return"
    format_version: int = 1
    mac: str
    outcome: Literal["stored", "partial", "file", "erased"]
    made_ms: float
    station: str
    loan_rank_ms: float | None = None  # It ends the loans up to this rank.
    recording_id: str | None = None
    participant: str | None = None
    time_zone: str | None = None
    first_ms: float | None = None
    recorded_ms: float | None = None
    verdict: tuple[Flag, ...] = ()
    log: LogOutline | msgspec.UnsetType = msgspec.UNSET  # So that a station can match it without the archive.

    def ends(self, loan: Loan) -> bool:
        if self.mac != loan.mac or self.outcome == "partial":
            return False
        return (self.made_ms if self.loan_rank_ms is None else self.loan_rank_ms) >= loan.rank_ms


class Loss(Document, frozen=True, kw_only=True):
    """Staff gave a lent sensor up for lost. Its loan stays open, so what it holds stays that patient's."""

    format: str = "upright-loss"
    format_version: int = 1
    mac: str
    loan: str  # Its key.
    made_ms: float
    author: str  # As in a correction.
    lost: bool = True  # False takes an earlier one back.


class Owner(msgspec.Struct, frozen=True):
    """The fields that say whose a loan or a return is, in any version of either."""

    recording_id: str
    participant: str | None = None


Record = Enrolment | Loan | WithdrawnLoan | Return | Loss | Correction


_KINDS: dict[str, type[Record]] = {
    "enrolment": Enrolment,
    "loan": Loan,
    "withdrawn": WithdrawnLoan,
    "return": Return,
    "loss": Loss,
    "correction": Correction,
}


def name_of(record: Record) -> str:
    digest = hashlib.sha256(encode_document(record)).hexdigest()[:16]
    return f"{record.format.removeprefix('upright-')}-{digest}.json"


def put_record(store: Store, record: Record) -> None:
    if isinstance(record, Correction):
        put_correction(store, record)
    else:
        store.put_bytes(record_key(record), encode_document(record))


def record_key(record: Enrolment | Loan | WithdrawnLoan | Return | Loss) -> str:
    return sensor_prefix(record.mac) + name_of(record)


def is_record_key(key: str) -> bool:
    return key.startswith(SENSORS) and is_record_name(key.rpartition("/")[2])


def sensor_prefix(mac: str) -> str:
    return f"{SENSORS}{mac_digits(mac)}/"


def is_record_name(name: str) -> bool:
    """Return whether a file name is that of a kind of record that this version knows."""
    return name.endswith(".json") and name.partition("-")[0] in _KINDS


def decode_record(name: str, content: bytes, origin: str) -> Record:
    """Decode the record whose file is called `name`. `origin` is its place, for an error's message."""
    return decode_document(content, _KINDS[name.partition("-")[0]], origin)


def owner_of(content: bytes) -> Owner | None:
    """Return whose a stored record is, even one of a newer version. None if it names no recording."""
    try:
        return msgspec.json.decode(content, type=Owner)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
