"""What the station tells staff about a recording, a charge and an id."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from benchmarks import scenes
from upright.archive.sensor_state import Battery
from upright.base.times import MS_PER_DAY, MS_PER_HOUR
from upright.flags import Flag, FlagCode
from upright.settings.analysis import AnalysisSettings
from upright.settings.ids import IdMisfit
from upright.store.loans import Return, decode_record
from upright_edge.emulator.wear import EmulatedWear
from upright_edge.sensor.battery import fuller_charge_matters
from upright_edge.station import stillness
from upright_edge.station.twins import near_twins
from upright_edge.station.warnings import warnings_of

FLAT = (FlagCode.SHORT_RECORDING, FlagCode.FLAT_BATTERY)


@pytest.mark.parametrize(
    ("days", "start", "codes", "settings", "repeat"),
    [
        (6, "12:00", FLAT, {}, False),
        (3.4, "12:00", FLAT, {}, False),
        (3.2, "12:00", FLAT, {}, True),  # Two whole days, and two that are too short.
        (3.2, "01:00", FLAT, {}, False),
        (3.2, "12:00", FLAT, {"days": "from-start"}, False),
        (6, "12:00", FLAT, {"min_valid_days": 6}, True),
        (7, "12:00", (FlagCode.ONE_STREAM,), {}, True),
        (7, "12:00", (FlagCode.NONWEAR,), {}, True),
    ],
)
def test_a_repeat_is_asked_for_only_when_too_few_days_can_count(days, start, codes, settings, repeat):
    back = Return(
        mac="",
        outcome="stored",
        made_ms=0,
        station="",
        time_zone="America/Denver",
        first_ms=datetime.fromisoformat(f"2026-01-05 {start}-07:00").timestamp() * 1000,
        recorded_ms=days * MS_PER_DAY,
        verdict=tuple(Flag(code, "Words.") for code in codes),
    )
    assert ("Ask about a repeat" in warnings_of(back, AnalysisSettings(**settings))[-1]) == repeat


def poses(signals):
    return signals[:3, : signals.shape[1] // 250 * 250].reshape(3, -1, 250).mean(axis=2)


def test_a_bed_bound_person_is_not_taken_for_a_sensor_left_lying():
    bed, table = poses(scenes.bed_bound(16)), poses(scenes.knocked(scenes.FLAT, 16))
    assert stillness.time_left_lying_ms(bed) == 0
    assert stillness.time_left_lying_ms(np.hstack([table, bed])) >= 15.9 * MS_PER_HOUR


def test_staff_hear_at_once_of_a_sensor_that_was_never_worn(clinic, monkeypatch):
    monkeypatch.setattr(stillness, "_SHORTEST_MS", 60_000)
    signals, start_ms = (
        scenes.knocked(scenes.FLAT, 0.05, 1),
        datetime.now().astimezone().timestamp() * 1000 - 6e5,
    )
    block = start_ms + np.arange(signals.shape[1]) * 40, signals[:3], signals[3:]
    lying = clinic.sensor(
        3, "P1", wear=EmulatedWear(start_ms, block[0][-1] + 40, len(block[0]), lambda: iter([block]))
    )
    with clinic.station():
        assert clinic.panel(lying, "safe_to_unplug").warnings == (
            "It seems never to have been worn: it lay still for 3 min of 3 min. Ask about a repeat.",
        )


@pytest.mark.parametrize(
    ("percent", "charging", "wear_days", "matters"),
    [
        (82, True, 7, True),
        (82, None, 7, True),
        (82, False, 7, False),
        (82, True, 3, False),
        (99, True, 7, False),
    ],
)
def test_a_fuller_charge_matters_only_if_it_is_coming_and_needed(percent, charging, wear_days, matters):
    assert fuller_charge_matters(Battery(percent, 4000, True, charging), wear_days) == matters


@pytest.mark.parametrize(
    "typed", ["p017", "P17", "PO17", "P0l7", "P-017", "P071", "P0177", "P017P017", "\uff30017"]
)
def test_a_slip_is_a_near_twin(typed):
    assert "P017" in near_twins(typed, {"P017", "P250"})


@pytest.mark.parametrize("form", ["P{:03}", "P{}", "BHC{:04}-1"])
def test_ids_that_are_numbered_in_a_row_get_no_question(form):
    ids = [form.format(number) for number in range(1, 131)]
    assert [each for at, each in enumerate(ids) if near_twins(each, set(ids[:at]))] == []


@pytest.mark.parametrize(
    ("pattern", "example"),
    [
        ("BHC[0-9]{4}-[0-9]", "BHC0000-0"),
        (r"^(END|AEO)\d{2,3}[A-Z]?$", "END00A"),
        (r"P\.\d+", "P.0"),
        ("(?i)[^x]{3}", None),
    ],
)
def test_a_pattern_is_shown_as_an_id_that_fits_it(pattern, example):
    assert IdMisfit("x", "participant id", pattern).example == example
    assert example is None or re.fullmatch(pattern, example)


def test_a_stored_loss_still_opens():
    content = (Path(__file__).parents[2] / "fixtures/store/loss-1.json").read_bytes()
    loss = decode_record("loss-1.json", content, "the fixture")
    assert (loss.loan, loss.author, loss.lost) == ("0123456789", "AB at Front desk", True)
