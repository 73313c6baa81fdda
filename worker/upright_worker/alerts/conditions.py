"""What is worth a message. The words are the worker's own, since a failure's reason may hold an id."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from upright.base.terminal import one_line
from upright.settings.alerts import Audience
from upright_worker.publishing.overview import Overview

Outage = Literal["store", "drive", "cluster"]

_OUTAGES: dict[Outage, str] = {
    "store": "The worker cannot use the store.",
    "drive": "The worker cannot use the shared drive.",
    "cluster": "The worker has no cluster to run its jobs on.",
}


@dataclass(frozen=True)
class Alert:
    subject: str  # The same for as long as it is the same matter. It is never sent.
    audience: Audience
    text: str  # It names no participant.
    who: str | None = None  # Added only where the settings allow it.
    may_pass: bool = False  # It is sent only if it lasts.

    def wording(self, name_participants: bool) -> str:
        return one_line(f"{self.text} ({self.who})" if name_participants and self.who else self.text)


def alerts_of(overview: Overview, outage: Outage | None) -> list[Alert]:
    return [*_for_the_sysadmin(overview, outage), *_for_the_coordinator(overview)]


def _for_the_sysadmin(overview: Overview, outage: Outage | None) -> Iterator[Alert]:
    if outage:
        yield Alert(f"outage/{outage}", "sysadmin", _OUTAGES[outage], may_pass=True)
    elif overview.problems:
        text = "A record cannot be read, or a table or report cannot be kept current."
        yield Alert("problems", "sysadmin", text, may_pass=True)
    if not outage and any(entry.stalled for entry in overview.waiting):
        yield Alert(
            "stalled", "sysadmin", "A recording is held up by a fault that has not passed.", may_pass=True
        )
    for station in overview.stations:
        if station.silent and outage not in ("store", "drive"):  # Otherwise it is the worker that is deaf.
            heard = station.last_heartbeat[:16].replace("T", " ")
            text = f"Station {station.name} is silent: last heard {heard} UTC."
            yield Alert(f"silent/{station.name}", "sysadmin", text)
        for trouble in station.troubles:
            yield Alert(f"station/{station.name}/{trouble}", "sysadmin", f"Station {station.name}: {trouble}")
    for entry in overview.failed:
        if entry.name in overview.audit.lost:
            text = "The audit failed: a copy on the drive is missing or damaged, and the store has none."
            yield Alert(f"lost/{entry.name}", "sysadmin", text, entry.name)
        else:
            yield Alert(
                f"failed/{entry.name}", "sysadmin", "A job failed, so a recording has no result.", entry.name
            )
    if overview.audit.repaired:
        text = "The audit found damage on the drive within the last day, and repaired it. Check the disks."
        yield Alert("repaired", "sysadmin", text)


def _for_the_coordinator(overview: Overview) -> Iterator[Alert]:
    for sensor in overview.sensors_out:
        if sensor.overdue:
            text = f"Sensor {sensor.label}, lent at {sensor.station}, is overdue."
            yield Alert(f"overdue/{sensor.loan}", "coordinator", text, sensor.participant)
    for entry in overview.undecided:
        yield Alert(
            f"decide/{entry.name}", "coordinator", f"{_recording(entry.label)} needs a decision.", entry.name
        )
    for short in overview.short:
        days = f"{short.valid_days}, under {overview.min_valid_days}"
        text = f"{_recording(short.label)} has too few valid days ({days}). Ask about a repeat."
        yield Alert(f"short/{short.name}", "coordinator", text, short.participant or short.name)


def _recording(label: str | None) -> str:
    return f"The recording from sensor {label}" if label else "A recording"
