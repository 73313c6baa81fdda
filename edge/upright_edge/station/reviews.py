"""The question that staff answer before a change: what it will do, and what looks wrong with it."""

from collections.abc import Iterator

from upright.attribution import CandidateLoan
from upright.base.names import name_key
from upright.base.times import MS_PER_DAY, MS_PER_HOUR, machine_zone_name, parse_zone, spoken_duration
from upright.recording import Leg
from upright.settings import Settings
from upright.settings.ids import fits
from upright.store.corrections import Correction
from upright.store.loans import Loan, Loss, Return
from upright_edge.sensor.battery import likely_days
from upright_edge.station.ids import Naming
from upright_edge.station.registry import Registry
from upright_edge.station.twins import near_twins
from upright_edge.station.view import STARTED_BY_MISTAKE, Review, SensorView, Start
from upright_edge.station.warnings import as_judged
from upright_edge.station.wording import charge_outlook, sensor_name, spoken_day, spoken_time

_LONG_FOR_A_MISTAKE_MS = MS_PER_HOUR


class Reviewer:
    """Makes the review of each kind of change, from what the station knows at one moment."""

    def __init__(self, registry: Registry, settings: Settings, now_ms: float) -> None:
        self._registry = registry
        self._settings = settings
        self._now_ms = now_ms

    def start(self, start: Start, naming: Naming, sensor: SensorView) -> Review:
        station, participant = self._settings.station, naming.participant or naming.head
        leg, days = start.leg or station.leg, start.wear_days or station.wear_days
        zone = parse_zone(start.time_zone or station.time_zone or machine_zone_name())
        first, last = (spoken_day(self._now_ms + each * MS_PER_DAY, zone) for each in (0, days))
        label_doubts = list(self._label_doubts(naming.label, start.mac))
        doubts = [
            *self._id_doubts(participant, naming.label),
            *self._second_sensor_doubts(participant, leg, start.mac),
            *label_doubts,
        ]
        if sensor.wants_charge and likely_days(sensor.battery_pct or 0) < days:
            doubts.append("It is still charging. With a fuller charge it would record for longer.")
        facts = {
            "Participant": participant,
            "Sensor": naming.label or sensor_name(None, start.mac),
            "Leg": leg,
            "Dates": f"{first} to {last} ({zone})",
        }
        note = "" if sensor.battery_pct is None else charge_outlook(sensor.battery_pct)
        return Review("Start this recording?", "start it", facts, tuple(doubts), note, bool(label_doubts))

    def correction(self, change: Correction, record: Loan | Return | None, mac: str) -> Review:
        """`record` is None for a download that has no archive yet."""
        was, leg = self._owner(change.recording_id, record)
        facts = {
            "Participant": _changed(was or "nobody", change.participant),
            "Sensor": self._sensor(mac),
            "Dates": self._dates(record),
        }
        if leg or change.leg:
            facts["Leg"] = _changed(leg or "not known", change.leg)
        if change.wear_end_ms is not None:
            facts["Taken off"] = spoken_time(change.wear_end_ms, parse_zone(self._zone_name(record)))
        if change.loan and (lent := self._registry.attributions.loans.get(change.loan)):
            facts["Lent to"] = str(CandidateLoan.of(lent))
        if change.comment:
            facts["Comment"] = change.comment
        doubts = [*self._id_doubts(change.participant, None)] if change.participant else []
        if isinstance(record, Loan) and (change.participant or change.leg):
            doubts += self._second_sensor_doubts(change.participant or was or "", change.leg or leg, mac)
        if change.excluded is True and change.reason == STARTED_BY_MISTAKE and isinstance(record, Loan):
            if (age_ms := self._now_ms - record.started_ms) > _LONG_FOR_A_MISTAKE_MS:
                doubts.append(
                    "It was started over an hour ago. If it was worn, change the participant instead."
                )
            note = (
                f"This ends the recording, after {spoken_duration(age_ms)}. It is kept, but will not count."
            )
            return Review("Undo this start?", "undo it", facts, tuple(doubts), note)
        if change.excluded is True:
            facts["Reason"] = change.reason or ""
            note = "It stays stored, but counts in no result. You can take this back."
            return Review("Exclude this recording?", "exclude it", facts, tuple(doubts), note)
        if change.excluded is False:
            return Review("Count this recording again?", "count it", facts, tuple(doubts))
        if change.participant:
            title = f"Give this recording to {change.participant}?"
            note = (
                "" if isinstance(record, Loan) else "This is a recording that came back. It starts no sensor."
            )
            return Review(title, "it is theirs", facts, tuple(doubts), note)
        return Review("Save this change?", "save it", facts, tuple(doubts))

    def finish(self, loan: Loan) -> Review:
        note = "What it has recorded is kept. It cannot be continued afterwards."
        return Review("Has the patient finished?", "download it", self._of_loan(loan), (), note, False)

    def loss(self, loss: Loss, loan: Loan) -> Review:
        if not loss.lost:
            return Review("Expect this sensor back after all?", "it is not lost", self._of_loan(loan))
        note = "Its label can then go to another. If it turns up, its recording is still this patient's."
        return Review("Mark this sensor as lost?", "it is lost", self._of_loan(loan), (), note)

    def _id_doubts(self, participant: str, label: str | None) -> Iterator[str]:
        ids, known = self._settings.ids, self._registry.participants
        labels = {*self._registry.labels_ever, name_key(label or "")}
        fits_a_label = ids.device_pattern and fits(participant.upper(), ids.device_pattern)
        if name_key(participant) in labels or (fits_a_label and not ids.participant_pattern):
            yield f"{participant} looks like a sensor's label, not a participant's id."
        if twins := near_twins(participant, known):
            yield f"{participant} is new, but very like {' and '.join(twins[:3])}. Is it someone else?"

    def _second_sensor_doubts(self, participant: str, leg: Leg | None, mac: str) -> Iterator[str]:
        registry = self._registry
        for other in (each.loan for each in registry.open_loans.values() if each.is_out):
            is_same = (name_key(registry.borrower(other)), registry.leg_of(other)) == (
                name_key(participant),
                leg,
            )
            if is_same and other.mac != mac and registry.exclusion_of(other) is None:
                yield f"{participant} already has sensor {self._sensor(other.mac)} for the {leg} leg."

    def _label_doubts(self, label: str | None, mac: str) -> Iterator[str]:
        registry = self._registry
        if holder := registry.holder_of(label, mac):
            lent = registry.open_loans.get(holder)
            state = "is not out"
            if lent and lent.loan.arming.armed:
                state = "is lost" if lent.loss else f"{registry.borrower(lent.loan)} has now"
            yield f"{label} is the label of another sensor, which {state}. The label will move to this one."
        own = registry.labels.get(mac)
        if label and own and label != own:
            yield f"This sensor's label is {own}. It will become {label}."
        if label and label != own and name_key(label) in map(name_key, registry.participants):
            yield f"{label} is a participant's id. Is it really the label on the case?"

    def _owner(self, recording_id: str, record: Loan | Return | None) -> tuple[str | None, Leg | None]:
        if isinstance(record, Loan):
            return self._registry.borrower(record), self._registry.leg_of(record)
        found = self._registry.attribution_of(recording_id)
        return self._registry.corrected_participant(recording_id, None), found.leg if found else None

    def _of_loan(self, loan: Loan) -> dict[str, str]:
        return {
            "Participant": self._registry.borrower(loan),
            "Sensor": self._sensor(loan.mac),
            "Dates": self._dates(loan),
        }

    def _sensor(self, mac: str) -> str:
        return self._registry.labels.get(mac) or f"with no label ({mac})"

    def _dates(self, record: Loan | Return | None) -> str:
        if record is None:
            return "not known until its download ends"
        zone = parse_zone(self._zone_name(record))
        if isinstance(record, Loan):
            return f"{spoken_time(record.started_ms, zone)} to {spoken_time(record.planned_end_ms, zone)}"
        back = self._judged(record)
        if back.first_ms is None:
            return f"not known; it came back on {spoken_time(back.made_ms, zone)}"
        last_ms = back.first_ms + (back.recorded_ms or 0)
        return f"{spoken_time(back.first_ms, zone)} to {spoken_time(last_ms, zone)}"

    def _zone_name(self, record: Loan | Return | None) -> str:
        record = self._judged(record) if isinstance(record, Return) else record
        return (record and record.time_zone) or self._settings.station.time_zone or machine_zone_name()

    def _judged(self, back: Return) -> Return:
        found = self._registry.attribution_of(back.recording_id)
        return as_judged(back, found) if found else back


def _changed(before: str, after: str | None) -> str:
    return f"{after}  (was {before})" if after and after != before else before
