"""Deciding whose a download is and what its archive is called."""

from msgspec import UNSET, field
from msgspec.structs import replace

from upright.archive.metadata import Device, Metadata
from upright.base.documents import Document
from upright.base.times import machine_zone_name, now_ms
from upright.flags import FlagCode
from upright.settings.station import StationSettings
from upright.store.loans import Return
from upright_edge.spool import Archived, Download
from upright_edge.station.ids import Naming, name_for_unassigned
from upright_edge.station.registry import Registry
from upright_edge.station.stillness import stillness_flags


class Filing(Document, frozen=True, kw_only=True):
    """One part of a download, on its way to the store. Written before its archive, so that its id holds."""

    format: str = "upright-filing"
    format_version: int = 1
    download_key: str
    part: int
    naming: Naming
    metadata: Metadata
    returned: Return | None = field(default=None, name="back")  # Set once the archive is written.

    @property
    def recording_id(self) -> str:
        return self.metadata.recording_id

    @property
    def place(self) -> tuple[str, int]:
        return self.download_key, self.part

    def is_of(self, download: Download) -> bool:
        return self.download_key == download.key and self.part == download.part

    def renamed(self, recording_id: str) -> "Filing":
        return replace(self, metadata=replace(self.metadata, recording_id=recording_id), returned=None)


def new_filing(
    download: Download,
    registry: Registry,
    settings: StationSettings,
    taken: set[str],
    naming: Naming | None = None,
) -> Filing:
    """Choose a download's id and metadata.

    `naming` overrides the loan's. `taken` holds ids in use that the registry does not know.
    """
    loan = registry.loan_for(download.arming)
    loan = loan if loan and loan.arming.armed else None  # Nobody is named for a start that was not confirmed.
    label = registry.labels.get(download.mac)
    if naming is None and loan:
        tail = f"-{label}" if label and loan.recording_id.endswith(f"-{label}") else ""
        naming = Naming(loan.participant, label, loan.recording_id.removesuffix(tail), tail)
    naming = naming or name_for_unassigned(label, download.mac, download.started_ms)
    participant = registry.borrower(loan) if loan else naming.participant
    metadata = Metadata(
        recording_id=naming.first_free(taken | registry.taken_ids(download.mac, loan)),
        participant=registry.corrected_participant(download.continues, participant),
        leg=loan.leg if loan else None,
        time_zone=loan.time_zone if loan else settings.time_zone or machine_zone_name(),
        device=Device(label=label or naming.label),
        planned_end_ms=loan.planned_end_ms if loan else None,
    )
    return Filing(download_key=download.key, part=download.part, naming=naming, metadata=metadata)


def return_of(download: Download, archived: Archived, registry: Registry, station: str) -> Return:
    metadata = archived.metadata
    # A recording that is not ours still shows that the sensor is back from whoever had it.
    loan = registry.loan_for(download.arming)
    if loan is None and (out := registry.open_loan(download.mac)) and out.started_ms < download.started_ms:
        loan = out
    return Return(
        mac=download.mac,
        outcome="partial" if any(flag.code == FlagCode.PARTIAL for flag in metadata.flags) else "stored",
        made_ms=now_ms(),
        station=station,
        loan_rank_ms=loan.rank_ms if loan else download.started_ms,  # Never a loan made since.
        recording_id=metadata.recording_id,
        participant=metadata.participant,
        time_zone=metadata.time_zone,
        first_ms=archived.first_ms,
        recorded_ms=archived.recorded_ms,
        verdict=(*archived.verdict, *stillness_flags(archived.path, metadata)),
        log=archived.outline or UNSET,
    )
