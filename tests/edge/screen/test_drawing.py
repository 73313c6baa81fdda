"""The main page, at the sizes and in the colours of the Linux console."""

from itertools import combinations
from typing import get_args

import pytest
from rich.console import Console

from rehearsal.legibility import MIN_CONTRAST, contrast, look_alike
from support.in_process import call
from upright.settings.station import Colour, StationSettings
from upright_edge.screen import look
from upright_edge.screen.session import ScreenSession
from upright_edge.station.status_text import status_text
from upright_edge.station.view import (
    CableView,
    LoanView,
    Reply,
    SensorView,
    Stage,
    StationView,
    UnfinishedView,
)
from upright_edge.station.wording import data_state, words_for

STAGES, COLOURS = get_args(Stage), get_args(Colour)
DARK = [(170 * (n & 1), 85 if n == 3 else 85 * (n & 2), 170 * (n >> 2)) for n in range(8)]
BRIGHT = [tuple(85 + 170 * (n >> bit & 1) for bit in range(3)) for n in range(8)]
PALETTE = DARK + BRIGHT  # The kernel's.


def station(stages, name="Desk", **fields):
    sensors = [
        SensorView(stage, "port", "F0:00", "D001", "P1", percent=5, detail="Why. " * 60) for stage in stages
    ]
    cables = [
        CableView(f"{colour} cable", colour, colour, each)
        for colour, each in zip(COLOURS, sensors, strict=False)
    ]
    return StationView(name, True, True, 9000, 0, 0, tuple(cables), **fields)


def drawn(view, width=80, height=22, keys=()):
    session = ScreenSession(lambda request: Reply(view=view), StationSettings())
    session.look()
    for key in keys:
        session.press(key, session.dialog)
    return session.draw(width, height)


@pytest.mark.parametrize("size", [(80, 22), (80, 24), (120, 33)])
@pytest.mark.parametrize("count", range(1, 9))
def test_up_to_eight_cables_fit_with_their_state_their_patient_and_a_notice(size, count):
    cut = (UnfinishedView(f"F1:0{n}", f"D00{n}", "2026-01-01T00:00:00Z") for n in range(6))
    lines = drawn(station(["get_help", *["ready_to_wear"] * (count - 1)], unfinished=tuple(cut)), *size)
    page = "\n".join(line.plain for line in lines)
    assert [line.cell_len for line in lines] == [size[0]] * size[1]
    assert (page.count("CABLE"), page.count("participant P1"), page.count("Ready to wear")) == (
        count,
        count,
        count - 1,
    )
    assert ("Get help" in page, "unplugged too soon" in page, "F9: read all" in page) == (True, True, True)


@pytest.mark.parametrize("keys", [(), ("f1",), ("f2",), ("f9",)])
def test_all_text_is_legible_in_the_consoles_colours(keys):
    views = [station(["ready", "get_help", stage]) for stage in STAGES]
    runs = [run for view in views for line in drawn(view, keys=keys) for run in line.render(Console())]
    pairs = {
        (run.style.color.number, run.style.bgcolor.number) for run in runs if any(map(str.isalnum, run.text))
    }
    assert max(behind for _, behind in pairs) < 8
    assert min(contrast(PALETTE[text], PALETTE[behind]) for text, behind in pairs) >= MIN_CONTRAST
    assert not any(run.style.bold for run in runs)


def test_states_differ_in_words_and_shape_and_only_one_says_to_give_it_out():
    words = {stage: words_for(SensorView(stage)) for stage in STAGES}
    assert len({each.headline for each in words.values()}) == len(STAGES)
    assert len({tone.badge for tone in look.TONES.values()}) == len(look.TONES)
    assert len({tone.shape for tone in look.TONES.values()}) == len(look.TONES)
    assert [
        stage for stage, each in words.items() if look.TONES[each.tone].bar == look.TONES["give"].bar
    ] == ["ready_to_wear"]


def test_every_cable_has_a_colour_of_its_own():
    def seen(colour):
        band, style = look.BANDS[colour]
        ink = {"█": 1, "▒": 0.5, "│": 0.05}[band[0]]
        pairs = zip(PALETTE[style.color.number], PALETTE[style.bgcolor.number], strict=True)
        return tuple(ink * text + (1 - ink) * behind for text, behind in pairs)

    assert [pair for pair in combinations(COLOURS, 2) if look_alike(*map(seen, pair))] == []


def test_config_check_warns_of_cables_that_look_alike(tmp_path):
    colours = ("red", "orange", "pink", "purple", "red", "grey", "black")
    cables = "".join(
        f'[[station.cables]]\ncolour = "{each}"\nusb_port = "{n}"\n' for n, each in enumerate(colours)
    )
    (tmp_path / "given.toml").write_text(cables)
    warnings = call("config", "check", "--config", tmp_path / "given.toml").stderr.splitlines()
    assert [line.partition(" look alike")[0] for line in warnings] == [
        "Warning: The red cable (0) and the red cable (4)",
        "Warning: The pink cable (2) and the purple cable (3)",
        "Warning: The grey cable (5) and the black cable (6)",
    ]


def test_a_name_cannot_forge_a_line_or_a_colour():
    assert "[b]A?B??[2J" in drawn(station(["ready"], name="[b]A\nB\u202e\x1b[2J"))[0].plain


def test_data_is_not_all_uploaded_while_a_download_is_unfinished():
    cut = (UnfinishedView("F1:00", None, "2026-01-01T00:00:00Z"),)
    views = station(["ready"]), station(["downloading"]), station(["ready"], unfinished=cut)
    assert [data_state(view) == "all uploaded" for view in views] == [True, False, False]


def test_times_are_on_the_clinics_clock_whatever_the_machines_zone():
    end = "2026-12-28T18:15:00Z"
    sensor = SensorView("ready_to_wear", "port", "F0:00", "D001", "P1", planned_end=end)
    loan = LoanView("S-P1-D001", "P1", "D001", "F0:00", "2026-12-21T18:15:00Z", end, overdue=False)
    cables = (CableView("Red cable", "red", "red", sensor),)
    view = StationView("Desk", True, True, 9000, 0, 0, cables, (loan,), time_zone="Pacific/Auckland")
    panel, menu, listed, opened = (
        "\n".join(line.plain for line in drawn(view, keys=keys))
        for keys in ((), ("f1",), ("f9",), ("f9", "f10"))
    )
    assert all("until Tue 29 Dec 07:15" in page for page in (panel, menu, opened))
    assert "until Tue 29 Dec 2026" in listed
    assert status_text(view).count("until Tue 29 Dec 07:15") == 2
