"""`upright inspect`: what would be read, and how, without analysing it."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from upright.base.terminal import note, say, say_json
from upright.base.times import MS_PER_HOUR, spoken_duration
from upright.commands.options import AsJson, Manifest, Zone
from upright.commands.root import command_app
from upright.flags import FlagCode
from upright.settings.file import load_settings

if TYPE_CHECKING:
    from upright.readers.inspection import InspectedLeg, Inspection

app = command_app()


@app.command()
def inspect(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Files, folders or manifests.")],
    zone: Zone = None,
    manifest: Manifest = None,
    as_json: AsJson = False,
) -> None:
    """Show what would be read and how, and all that would be left out. Nothing is analysed or written."""
    settings = load_settings().analysis.overridden(time_zone=zone)

    from upright.readers import find_inputs
    from upright.readers.inspection import inspect_findings

    inspection = inspect_findings(find_inputs(inputs, manifest), settings.time_zone)
    if as_json:
        say_json(inspection)
    else:
        for line in _lines(inspection):
            say(line.replace("\n", " "))
        for error in inspection.errors:
            note(f"Error: {error}")
    flags = {flag.code for each in inspection.recordings for leg in each.legs for flag in leg.flags}
    raise typer.Exit(int(bool(inspection.errors) or FlagCode.PART_LEFT_OUT in flags))


def _lines(inspection: "Inspection") -> Iterator[str]:
    for recording in inspection.recordings:
        yield recording.recording_id
        rows = [("format", ", ".join(recording.formats)), *(("file", file) for file in recording.files)]
        rows += [row for leg in recording.legs for row in _leg_rows(leg)]
        yield from (f"  {label:<16} {text}" for label, text in rows if text)
        yield ""
    yield from (f"Left out: {each.path}. {each.reason}" for each in inspection.left_out)
    yield from (f"Note: {remark}" for remark in inspection.notes)


def _leg_rows(leg: "InspectedLeg") -> Iterator[tuple[str, str]]:
    for name in ("leg", "participant", "maker", "site", "axes", "gain"):
        yield name, str(getattr(leg, name) or "")
    for role, names in leg.other_columns.items():
        yield f"{role} from", ", ".join(names) or "the number of the row, at the stated rate"
    yield "zone", f"{leg.time_zone}, from {leg.time_zone_from}"
    for stream in leg.streams:
        rate = f" at {stream.rate_hz:.4g} Hz" if stream.rate_hz else ""
        yield stream.sensor, f"{stream.rows:,} rows{rate}, in {' and '.join(stream.units)}"
        yield "  columns", ", ".join(stream.columns)
        span = spoken_duration(stream.span_hours * MS_PER_HOUR)
        yield "  span", f"{stream.first_utc} to {stream.last_utc} ({span})"
    yield "asleep", spoken_duration(leg.hours_asleep * MS_PER_HOUR) if leg.hours_asleep else ""
    yield "not used", ", ".join(leg.not_used)
    yield from (("flag", f"{flag.code}: {flag.message}") for flag in leg.flags)
