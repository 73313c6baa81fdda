"""What would be read from some inputs, and how, for `upright inspect`."""

import msgspec

from upright.base.times import MS_PER_HOUR, iso_utc, machine_zone_name
from upright.errors import UprightError, describe, describe_about
from upright.flags import Flag, FlagCode
from upright.readers.discovery.search import InputFindings
from upright.readers.raw import SENSORS, Sensor
from upright.readers.repair.rate import measure_rate, sample_steps_ms
from upright.readers.source import Source, StreamOrigin
from upright.readers.streams import time_span_ms
from upright.recording import Recording, Stream

_USUAL_UNITS: dict[Sensor, str] = {"accelerometer": "g", "gyroscope": "deg/s"}


class InspectedStream(msgspec.Struct):
    sensor: str
    files: list[str]
    columns: list[str]
    units: list[str]  # As the files hold them.
    rows: int
    rate_hz: float | None
    first_utc: str
    last_utc: str
    span_hours: float


class InspectedLeg(msgspec.Struct):
    leg: str | None
    participant: str | None
    maker: str | None
    site: str | None
    axes: str | None
    gain: float | None
    time_zone: str  # In which its days would be cut.
    time_zone_from: str
    other_columns: dict[str, list[str]]  # By what they give, such as "time".
    hours_asleep: float
    streams: list[InspectedStream]
    not_used: list[str]
    flags: list[Flag]


class InspectedRecording(msgspec.Struct):
    recording_id: str
    formats: list[str]
    files: list[str]
    legs: list[InspectedLeg]


class InspectedPath(msgspec.Struct):
    path: str
    reason: str
    harmless: bool


class Inspection(msgspec.Struct):
    recordings: list[InspectedRecording]
    left_out: list[InspectedPath]
    notes: list[str]
    errors: list[str]


def inspect_findings(findings: InputFindings, zone_name: str | None) -> Inspection:
    """Open each recording as an analysis would, and say what was found."""
    left_out = [InspectedPath(str(each.path), each.reason, each.harmless) for each in findings.left_out]
    inspection = Inspection([], left_out, findings.remarks, list(map(describe, findings.errors)))
    for source in findings.sources:
        try:
            inspection.recordings.append(_recording(source, zone_name))
        except UprightError as error:
            inspection.errors.append(describe(error))
        except OSError as error:
            inspection.errors.append(describe_about(error, source.files[0]))
    return inspection


def _recording(source: Source, zone_name: str | None) -> InspectedRecording:
    opened = source.read(zone_name, hashed=False)
    legs = [
        _leg(
            leg, [each for each in opened.origins if len(opened.legs) == 1 or each.leg == leg.leg], zone_name
        )
        for leg in opened.legs
    ]
    formats = list(dict.fromkeys(part.format for part in source.parts))
    return InspectedRecording(source.recording_id, formats, list(map(str, source.files)), legs)


def _leg(leg: Recording, origins: list[StreamOrigin], zone_name: str | None) -> InspectedLeg:
    is_stated = leg.time_zone and all(flag.code != FlagCode.ZONE_ASSUMED for flag in leg.flags)
    return InspectedLeg(
        leg.leg,
        leg.participant,
        leg.maker,
        leg.site,
        leg.axes,
        leg.gain,
        zone_name or leg.time_zone or machine_zone_name(),
        "--tz or the settings" if zone_name else "the recording" if is_stated else "this machine",
        {role: names for each in origins for role, names in each.columns.items() if role not in SENSORS},
        round(sum(end - start for start, end in leg.held_ms) / MS_PER_HOUR, 4),
        [
            _stream(sensor, stream, [each for each in origins if each.sensor == sensor], leg)
            for sensor in SENSORS
            if (stream := getattr(leg, sensor))
        ],
        list(dict.fromkeys(name for each in origins for name in each.unused)),
        list(leg.flags),
    )


def _stream(sensor: Sensor, stream: Stream, origins: list[StreamOrigin], leg: Recording) -> InspectedStream:
    first_ms, last_ms = time_span_ms(stream)
    pace = stream.facts or measure_rate(sample_steps_ms(stream))
    return InspectedStream(
        sensor,
        [each.file for each in origins] or [file.name for file in leg.inputs],
        list(dict.fromkeys(name for each in origins for name in each.columns.get(sensor, ()))),
        list(dict.fromkeys(each.unit for each in origins)) or [_USUAL_UNITS[sensor]],
        stream.rows,
        round(pace.rate_hz, 3) if pace and pace.rate_hz else None,
        iso_utc(first_ms),
        iso_utc(last_ms),
        round((last_ms - first_ms) / MS_PER_HOUR, 6),
    )
