"""From a log and its match to its participant, leg, zone, dates and flags."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from upright.archive.length import length_flags, start_missing_flags
from upright.archive.sensor_state import ARMED_SETTINGS
from upright.attribution.dating import Dating, date_log, date_some_boots
from upright.attribution.facts import LoanFacts, SensorFacts
from upright.attribution.matching import LoanMatch
from upright.attribution.outcome import Amendment, Attribution, CandidateLoan, Standing
from upright.attribution.sensor_log import LogPiece, SensorLog
from upright.base.names import name_key
from upright.flags import Flag, FlagCode
from upright.store.correction_order import conflicts
from upright.store.corrections import Correction, exclusion_reason, merge_corrections

_OF_THE_LOAN = ("participant", "leg", "time_zone", "planned_end_ms")
_BY_WEAR_START = (
    "No clock reading dates it, so its first sample is taken to be at the wear start that was entered. "
    "If the sensor was started earlier than it was put on, every time is late by that much."
)


def describe_log(
    log: SensorLog, match: LoanMatch, facts: SensorFacts, stored: Mapping[str, object]
) -> Attribution:
    """Return what follows for one log. `stored` has the ids that may name its result."""
    loan = None if match.doubt else match.loan
    own = facts.corrections_about(log.ids)
    corrections = [*facts.corrections_about([loan.key] if loan else []), *own]
    if disputed := _disputed(corrections):
        match = replace(match, doubt=match.doubt or disputed)
    corrected = merge_corrections(corrections)
    corrected.pop("comment", None)
    values, evidence = _values(log, match, loan, corrected)
    excluded = exclusion_reason(corrections)
    if excluded is None and match.is_firm and not match.loan and not values["participant"]:
        excluded = "It is of no loan, and nobody has been named for it."  # Its id may still name someone.
    standing: Standing = "undecided" if match.doubt else "decided"
    if loan and loan.withdrawn and not corrected.get("participant"):
        standing = "withdrawn"
    elif excluded is not None and not disputed:
        standing = "excluded"
    names = [name for name in log.ids if name in stored] or log.ids
    recording_id = (
        loan.recording_id if loan and loan.recording_id and loan.recording_id in names else names[0]
    )
    flags = tuple(_owner_flags(log, recording_id, match, values["participant"]))
    evidence["pieces"] = (
        "One archive." if len(log.pieces) == 1 else "Each archive takes up where another left off."
    )
    attribution = Attribution(
        recording_id,
        tuple(log.ids),
        standing,
        values["participant"],
        values["leg"],
        values["time_zone"],
        loan,
        reason=excluded if excluded is not None and not disputed else match.doubt or "",
        candidates=tuple(map(CandidateLoan.of, match.candidates)),
        evidence={"dates": "The file's own.", **evidence},
        corrections=tuple(corrections),
        rests_on_order=bool(loan and not match.is_firm and "participant" not in merge_corrections(own)),
        amendments={
            piece.archive.recording_id: Amendment(_differing(piece, values), flags) for piece in log.pieces
        },
    )
    return _dated(attribution, log, match, values, flags) if log.downloads else attribution


def _disputed(corrections: list[Correction]) -> str | None:
    for field, rivals in conflicts(corrections):
        name = "exclusion" if field == "excluded" else field.removesuffix("_ms").replace("_", " ")
        authors = " and ".join(each.author or "someone" for each in rivals)
        return (
            f"The corrections by {authors} disagree on its {name}, and no trusted clock says which is later."
        )
    return None


def _values(
    log: SensorLog, match: LoanMatch, loan: LoanFacts | None, corrected: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the fields of the metadata that hold for the whole log, and where each comes from."""
    archives = [piece.archive for piece in log.pieces]
    # What a station copied from the loan that it took the log for stands or falls with that loan.
    own = [each.metadata for each in archives if not (each.outline and each.outline.arming)]
    values, evidence = dict(corrected), {}
    for name in _OF_THE_LOAN:
        sources = [each.metadata for each in archives] if name == "time_zone" else own
        stated = next((value for metadata in sources if (value := getattr(metadata, name))), None)
        if name in corrected:
            evidence[name] = "A correction."
        elif loan and (lent := getattr(loan, name)):
            values[name], evidence[name] = lent, f"Loan {loan.key}. {match.evidence}"
        else:
            values[name], evidence[name] = stated, "The file states it." if stated else match.evidence
    if match.doubt:
        values["participant"], evidence["participant"] = None, match.doubt
    del evidence["planned_end_ms"]
    return values, evidence


def _owner_flags(
    log: SensorLog, recording_id: str, match: LoanMatch, participant: str | None
) -> Iterator[Flag]:
    if match.doubt:
        yield Flag(FlagCode.NEEDS_DECISION, f"{match.doubt} It counts for nobody until someone decides.")
    named = log.pieces[log.ids.index(recording_id)].archive.metadata.participant
    if match.loan and match.loan.recording_id == recording_id:
        named = match.loan.lent_to
    if named and participant and name_key(named) != name_key(participant):
        yield Flag(
            FlagCode.REASSIGNED, f"This is the recording of {participant}. Its id was made for someone else."
        )


def _dated(
    attribution: Attribution,
    log: SensorLog,
    match: LoanMatch,
    values: Mapping[str, Any],
    flags: tuple[Flag, ...],
) -> Attribution:
    arming = match.loan.arming if match.loan and match.fits else None
    was_ours = bool(log.token or match.candidates or any(download.arming for download in log.downloads))
    dating = date_log(log, arming, was_ours, values.get("wear_start_ms"))
    if match.boots is not None:
        dating = date_some_boots(log, arming, match.boots)
    if dating.by_wear_start:
        flags += (Flag(FlagCode.DATED_BY_WEAR_START, _BY_WEAR_START),)
    stale: list[str] = [FlagCode.SCALE_ASSUMED, FlagCode.DATES_UNCONFIRMED] if arming else []
    verdict, guess = None, log.downloads[0].arming
    if log.boots and (len(log.downloads) > 1 or (guess and guess.key) != (arming and arming.key)):
        first, end_ms = next(iter(log.boots.values())), values["planned_end_ms"]
        flat = any(FlagCode.FLAT_BATTERY in download.flags for download in log.downloads)
        verdict = tuple(length_flags(log.recorded_ms, first, arming, end_ms, flat) if log.is_whole else ())
        flags += (*verdict, *start_missing_flags(first, arming))
        stale += [FlagCode.SHORT_RECORDING, FlagCode.FLAT_BATTERY, FlagCode.START_MISSING]
    if log.is_whole and len(log.pieces) > 1:
        stale.append(FlagCode.PARTIAL)
    amendments = {}
    for piece in log.pieces:
        fields = _differing(piece, {**values, **_timing(piece, dating, was_armed=arming is not None)})
        codes = piece.archive.outline.flags if piece.archive.outline else ()
        amendments[piece.archive.recording_id] = Amendment(
            fields, flags, tuple(str(c) for c in stale if c in codes)
        )
    first_ms = dating.first_ms(log)
    return replace(
        attribution,
        evidence={**attribution.evidence, "dates": dating.evidence},
        amendments=amendments,
        is_dated=first_ms is not None,
        first_ms=first_ms,
        recorded_ms=log.recorded_ms,
        verdict=verdict,
        is_whole=log.is_whole,
    )


def _timing(piece: LogPiece, dating: Dating, was_armed: bool) -> dict[str, Any]:
    """Return a piece's anchors, and the scales of the start if the station had to assume them."""
    stated, outline = piece.archive.metadata, piece.archive.outline
    fields: dict[str, Any] = {"anchors": dating.for_piece(piece)}
    if was_armed and outline and FlagCode.SCALE_ASSUMED in outline.flags:
        fields |= {name: setting for name, setting in ARMED_SETTINGS.items() if getattr(stated, name)}
    return fields


def _differing(piece: LogPiece, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values that the archive does not state itself."""
    archive = piece.archive
    is_revised = archive.outline and archive.outline.continues != archive.metadata.continues
    return {
        name: value
        for name, value in values.items()
        if is_revised
        or value != getattr(archive.metadata, name)
        or (value is None and name.startswith("wear"))
    }
