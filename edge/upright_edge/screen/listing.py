"""The list behind F9: every sensor that is out or lost, and every recording that came back."""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from functools import partial
from typing import NamedTuple

from upright_edge.screen.actions import Pages, StaffActions, read
from upright_edge.screen.dialogs import SearchList
from upright_edge.station.view import LoanView, Look, RecordingView
from upright_edge.station.wording import notices

_PARTICIPANT_WIDTHS = 11, 24  # The least and the most.


class _Row(NamedTuple):
    is_calm: bool  # The others come first.
    cells: tuple[str, str, str, str]
    other_words: str
    open: Callable[[], Pages]


def find(actions: StaffActions) -> Pages:
    view = actions.send(Look(all_recordings=True)).view
    assert view
    rows = [
        *(_loan_row(actions, loan, view.zone) for loan in view.sensors_out),
        *(_recording_row(actions, back, view.zone) for back in view.recordings),
        *(_loan_row(actions, loan, view.zone) for loan in view.sensors_lost),
    ]
    rows.sort(key=lambda row: row.is_calm)
    longest = max((len(row.cells[0]) for row in rows), default=0)
    width = min(max(longest, _PARTICIPANT_WIDTHS[0]), _PARTICIPANT_WIDTHS[1])

    def line(participant: str, sensor: str, day: str, state: str) -> str:
        return f"{participant:<{width}}  {sensor:<6}  {day:<21}  {state}"

    shown, pages = [(line(*row.cells), row.other_words) for row in rows], [row.open for row in rows]
    if every := notices(view, datetime.now(UTC)):
        shown.insert(0, (f"Read all notices ({len(every)})", ""))
        pages.insert(0, partial(read, "Notices", "\n\n".join(every)))
    page = SearchList("Recordings and sensors out", line("Participant", "Sensor", "When", "State"), shown)
    while (yield page):
        if done := (yield from pages[page.chosen]()):
            return done
    return ""


def _loan_row(actions: StaffActions, loan: LoanView, zone: tzinfo | None) -> _Row:
    state = "lost" if loan.lost else "out, OVERDUE" if loan.overdue else "out"
    state += ", excluded" if loan.excluded else ""
    cells = loan.participant, loan.label or loan.mac[-5:], f"until {_day(loan.planned_end, zone)}", state
    return _Row(
        not loan.overdue, cells, f"{loan.recording_id} {loan.leg}", partial(actions.open_loan, loan, zone)
    )


def _recording_row(actions: StaffActions, back: RecordingView, zone: tzinfo | None) -> _Row:
    state = "stored" if back.stored else "waiting to upload"
    if back.excluded:
        state = "excluded"
    elif back.needs_decision:
        state = "NEEDS A DECISION"
    elif back.partial:
        state += ", partial"
    cells = (
        back.participant or "WHOSE?",
        back.label or back.mac[-5:],
        f"back  {_day(back.returned, zone)}",
        state,
    )
    is_calm = bool(back.participant or back.excluded)
    words = " ".join(
        filter(None, (back.recording_id, back.leg, *(each.participant for each in back.candidates)))
    )
    return _Row(is_calm, cells, words, partial(actions.open_recording, back, zone))


def _day(iso: str, zone: tzinfo | None) -> str:
    moment = datetime.fromisoformat(iso).astimezone(zone)
    return f"{moment:%a} {moment.day:2} {moment:%b %Y}"
