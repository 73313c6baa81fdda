"""Drawing the main page: a panel for each cable, and what needs attention below them."""

from datetime import UTC, datetime, tzinfo

from rich.style import Style
from rich.text import Text

from upright_edge.screen import look
from upright_edge.screen.lines import fitted, key_hint, key_row, plain, pressing, wrapped
from upright_edge.station.view import CableView, SensorView, StationView
from upright_edge.station.wording import data_state, headline_for, notices, sensor_facts, words_for

CABLE_KEYS = tuple(f"f{number}" for number in range(1, 9))

_BAND_WIDTH = 5  # With its margin.
_NAME_WIDTHS = 12, 16  # The least and the most.
_KEY_WIDTH = 5
_SHAPE_ROWS = 5
_MOST_PANEL_ROWS = 9
_MOST_NOTICE_ROWS = 4

_KEY_MEANINGS = {
    "downloading": "Add a note",
    "safe_to_unplug": "Start it again, or add a note",
    "ready": "Start a recording",
    "not_started": "Try again",
    "ready_to_wear": "Print the sheet, or undo",
    "recording": "Download it now, or other choices",
}


def draw_station(
    view: StationView, help_contact: str | None, said: str, width: int, height: int
) -> list[Text]:
    """Return the page's lines. `said` takes the place of the keys in the last one."""
    overdue = sum(loan.overdue for loan in view.sensors_out)
    out = f"{len(view.sensors_out)} out" + (f", {overdue} overdue" if overdue else "")
    totals = f"   Sensors: {out}   Data: {data_state(view)} "
    top = fitted(plain(f" Upright  {view.name}"), width - len(totals)) + plain(totals)
    room = height - 2
    below = _notice_lines(view, width, min(_MOST_NOTICE_ROWS, max(room - 2 * len(view.cables), 1)))
    panels = _panel_lines(view, help_contact, width, room - len(below))
    keys = key_row(("f9", "Find a recording or a sensor"), ("ctrl+q", "Close this view"))
    return [top, *panels, *below, plain(f" {said}", look.WARNING) if said else keys]


def draw_stopped(cause: str, help_contact: str | None, width: int, height: int) -> list[Text]:
    call = f"Call {help_contact}." if help_contact else ""
    words = ["!! GET HELP !!", " ", cause, f"Sensors keep their recordings. {call}"]
    lines = [line for each in words for line in wrapped(each, width, look.ALARM) or [Text()]]
    lines = [Text()] * ((height - len(lines)) // 2) + lines + [Text()] * height
    return [fitted(Text(" " * ((width - line.cell_len) // 2)) + line, width, look.ALARM) for line in lines]


def sentences_about(sensor: SensorView, help_contact: str | None) -> list[tuple[str, Style]]:
    """Return what a panel says below its headline, the most needed first."""
    call = f"Call {help_contact}." if sensor.stage == "get_help" and help_contact else ""
    words = words_for(sensor)
    sentences = [
        (sensor_facts(sensor), look.PLAIN),
        (sensor.warnings and f"! {' '.join(sensor.warnings)}", look.WARNING),
        (f"{words.advice} {call}".strip(), look.QUIET if words.tone == "idle" else look.PLAIN),
        (sensor.detail, look.PLAIN),
    ]
    return [(text, style) for text, style in sentences if text]


def _notice_lines(view: StationView, width: int, rows: int) -> list[Text]:
    every = notices(view, datetime.now(UTC))
    lines = [line for notice in every for line in wrapped(f"! {notice}", width, look.WARNING)]
    if len(lines) <= rows:
        return lines
    more = plain("  F9: read all", look.PLAIN)
    return [*lines[: rows - 1], fitted(lines[rows - 1], width - more.cell_len) + more]


def _panel_lines(view: StationView, help_contact: str | None, width: int, rows: int) -> list[Text]:
    cables = view.cables
    longest = max((plain(cable.name.upper()).cell_len for cable in cables), default=0)
    name_width = min(max(longest, _NAME_WIDTHS[0]), _NAME_WIDTHS[1]) + 1
    share = min(rows // max(len(cables), 1), _MOST_PANEL_ROWS)
    is_tall = share > _SHAPE_ROWS
    indent = _KEY_WIDTH + name_width if is_tall else 0
    keys = [*CABLE_KEYS, *[""] * len(cables)]
    text_width = width - _BAND_WIDTH - indent
    bodies = [
        _body(cable.sensor, key, help_contact, text_width, is_tall)
        for cable, key in zip(cables, keys, strict=False)
    ]
    heights = [share] * len(cables) if is_tall else _shared_out(rows, cables, bodies)
    lines = []
    for cable, key, body, height in zip(cables, keys, bodies, heights, strict=False):
        has_gap = height > 1 + max(len(body), _SHAPE_ROWS if is_tall else 1)
        body = _cut(
            body, height - 1 - has_gap, text_width, key if is_tall or _is_urgent(cable.sensor) else ""
        )
        shape = _shape(cable.sensor, indent) if is_tall else []
        panel = [_heading(cable, view.zone, key, name_width, width - _BAND_WIDTH)]
        panel += [
            fitted(shape[at] if at < len(shape) else Text(), indent) + line for at, line in enumerate(body)
        ]
        lines += [
            pressing(key, fitted(Text.assemble(look.BANDS[cable.colour], " ", line), width)) for line in panel
        ]
        lines += [Text()] * has_gap
    return (lines + [Text()] * rows)[:rows]


def _shared_out(rows: int, cables: tuple[CableView, ...], bodies: list[list[Text]]) -> list[int]:
    """Return each panel's height. Spare rows go to trouble first, then to other text, then to gaps."""
    is_empty = [cable.sensor.stage == "empty" for cable in cables]
    is_urgent = [_is_urgent(cable.sensor) for cable in cables]
    needs = [1 + len(body) for body in bodies]
    heights = [1] * len(cables)
    for wanted in (
        [1 if empty else 2 for empty in is_empty],
        [need if urgent else 1 for need, urgent in zip(needs, is_urgent, strict=True)],
        [1 if empty else need for need, empty in zip(needs, is_empty, strict=True)],
        needs,
        [need + 1 for need in needs],
    ):
        for _ in range(max(wanted, default=0)):
            for at, most in enumerate(wanted):
                heights[at] += heights[at] < most and sum(heights) < rows
    return heights


def _is_urgent(sensor: SensorView) -> bool:
    is_unassigned = sensor.stage == "safe_to_unplug" and not (sensor.participant or sensor.excluded)
    return bool(sensor.warnings) or is_unassigned or words_for(sensor).tone in ("trouble", "ask")


def _heading(cable: CableView, zone: tzinfo | None, key: str, name_width: int, width: int) -> Text:
    tone = look.TONES[words_for(cable.sensor).tone]
    bar = plain(f" {tone.badge}  {headline_for(cable.sensor, zone)}", tone.bar)
    return Text.assemble(
        fitted(key_hint(key) if key else Text(), _KEY_WIDTH),
        fitted(plain(cable.name.upper()), name_width - 1),
        " ",
        fitted(bar, width - _KEY_WIDTH - name_width, tone.bar),
    )


def _body(sensor: SensorView, key: str, help_contact: str | None, width: int, is_tall: bool) -> list[Text]:
    lines = [
        line for text, style in sentences_about(sensor, help_contact) for line in wrapped(text, width, style)
    ]
    if not is_tall:
        return lines
    if sensor.stage == "downloading" and sensor.percent is not None:
        filled = int(sensor.percent / 100 * (width - 1))
        lines.insert(0, Text("█" * filled + "░" * (width - 1 - filled), look.TONES["working"].ink))
    meaning = "Start it anyway" if sensor.stage == "charging" and sensor.wants_charge else None
    if key and sensor.port and (meaning := meaning or _KEY_MEANINGS.get(sensor.stage)):
        lines.append(key_hint(key, meaning))
    return lines


def _cut(body: list[Text], rows: int, width: int, key: str) -> list[Text]:
    """Return exactly `rows` lines. If some had to go, the last says that `key` shows them."""
    if len(body) <= rows or rows <= 0 or not key:
        return (body + [Text()] * rows)[: max(rows, 0)]
    more = plain(f"  {key.upper()}: more", look.WARNING)
    return [*body[: rows - 1], fitted(body[rows - 1], width - more.cell_len) + more]


def _shape(sensor: SensorView, width: int) -> list[Text]:
    tone = look.TONES[words_for(sensor).tone]
    rows = (row.replace(".", "  ").replace("#", "██") for row in tone.shape.split())
    return [Text(row.center(width), tone.ink) for row in rows]
