"""Starting a recording: refuse, wipe, set up, read back, and see the log grow."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import msgspec

from upright.archive.sensor_state import (
    ENTRIES_PER_S,
    PHANTOM_ENTRIES,
    Arming,
    ChipState,
    ClockReading,
    Identity,
    Status,
    Trigger,
)
from upright.archive.ticks import MS_PER_TICK, TICK_SPAN
from upright.archive.token import TOKEN_TRIGGER, new_token
from upright.base.times import spoken_duration
from upright_edge.sensor import protocol
from upright_edge.sensor.board import Board, check_stop
from upright_edge.sensor.chips import Chip, chip_of
from upright_edge.sensor.errors import (
    ArmingFailed,
    HoldsData,
    Interrupted,
    LinkLost,
    LowBattery,
    UnsupportedSensor,
    UntrustedClock,
)

_ENOUGH_PER_S = 0.6 * ENTRIES_PER_S  # One stream alone cannot reach this.
_ENOUGH_ENTRIES = 24


@dataclass(frozen=True)
class Needs:
    """What a recording asks of a sensor."""

    wear_days: float = 7
    battery_percent: int = 80
    firmware: str = "1.7.2"  # The oldest that is known to frame its packets as we do.


A_WEEK = Needs()


def check_empty(status: Status, stored_entries: int = 0) -> None:
    if status.holds_more_than(stored_entries):
        raise _holds_data(status.mac, status.entries, status.logging)


def check_ready(status: Status, needs: Needs, stored_entries: int = 0) -> None:
    """Raise the first reason not to start a recording."""
    check_empty(status, stored_entries)
    chips_of(status)
    if status.identity.firmware:
        _check_firmware(status.mac, status.identity, needs)
    if status.capacity_days < needs.wear_days:
        raise UnsupportedSensor(
            f"Sensor {status.mac} has room for {status.capacity_days:.2f} days, not {needs.wear_days:g}. "
            "Plan a shorter recording, or use another sensor."
        )
    if status.battery.percent < needs.battery_percent:
        raise LowBattery(
            f"The battery of sensor {status.mac} is at {status.battery.percent}%. "
            f"Leave it plugged in until it has {needs.battery_percent}%."
        )
    if not status.clock.trusted:
        raise UntrustedClock(
            "This machine's clock is not synchronised, so the recording could get the wrong dates. Connect "
            "it to the network; if it has no time service, check the clock and set [station] trust_clock."
        )


def arm(
    board: Board,
    save: Callable[[Arming], None],
    *,
    clock_trusted: bool,
    needs: Needs = A_WEEK,
    stored_entries: int = 0,
    on_step: Callable[[str], None] | None = None,
    stop: threading.Event | None = None,
) -> Arming:
    """Start a recording. `save` must be durable: it is called before logging starts, and again after.

    `stored_entries` is how many entries on the board are known to be stored already.
    """

    def begin(step: str) -> None:
        check_stop(stop)
        if on_step:
            on_step(step)

    begin("Checking the sensor")
    status = board.status(clock_trusted)
    check_ready(status, needs, stored_entries)
    begin("Clearing the sensor")
    _wipe(board, stored_entries)
    _check_firmware(board.mac, board.identity, needs)
    begin("Setting up both streams")
    arming = _set_up(board, status)
    log_token = [protocol.LOG_SCRATCH] if arming.token else []
    save(arming)
    try:
        start_logging(board)
        board.send(*log_token)
        begin("Waiting to see it record")
        start_tick = wait_for_growth(board, stop)
        board.send(*log_token)  # The first may have fallen in the flash's clean-up.
    except (ArmingFailed, Interrupted):
        # Nobody has worn it, and left running it would look like a recording.
        with suppress(LinkLost):
            board.stop_logging()
            _clear_log(board)
        raise
    arming = msgspec.structs.replace(arming, armed=True, start_tick=start_tick)
    save(arming)
    with suppress(LinkLost):
        board.flash("green", times=5)
    return arming


def reset(board: Board, *, erase_data: bool = False, stored_entries: int = 0) -> None:
    """Leave the board stopped, empty and freshly booted, with no triggers or macros."""
    if not erase_data:
        check_empty(board.status(), stored_entries)
    _wipe(board, None if erase_data else stored_entries)


def configure(board: Board, chip: Chip) -> ChipState:
    board.send(protocol.write_config(chip.module, chip.our_config))
    state = board.chip_state(chip.module)
    if state is None or state.config != chip.our_config:
        raise _failed(board, "did not take its settings")
    return state


def add_triggers(board: Board, chips: tuple[Chip, ...]) -> dict[int, Trigger]:
    # One try each: a second would add the trigger twice.
    slots = {
        board.ask(protocol.ADD_TRIGGER + trigger.encode(), protocol.parse_byte, tries=1): trigger
        for chip in chips
        for trigger in chip.triggers
    }
    if len(slots) != 2 * len(chips) or board.slots() != slots:
        raise _failed(board, "did not take its list of what to record")
    return slots


def offer_token(board: Board, slots: dict[int, Trigger]) -> tuple[int | None, dict[int, Trigger]]:
    """Put a new token in the scratch register, with a slot to log it. Return it, and all the slots.

    A board may ignore any of this, and then records without a token.
    """
    token = new_token()
    board.send(protocol.WRITE_SCRATCH + token.to_bytes(4, "little"))
    if board.ask_optional(protocol.READ_SCRATCH, protocol.parse_count) != token:
        return None, slots
    board.ask_optional(protocol.ADD_TRIGGER + TOKEN_TRIGGER.encode(), protocol.parse_byte)
    with_token = board.slots()
    if not slots.items() <= with_token.items():
        raise _failed(board, "did not take its list of what to record")
    return token if TOKEN_TRIGGER in with_token.values() else None, with_token


def start_logging(board: Board) -> None:
    board.send(*protocol.START_LOGGING, *protocol.START_SAMPLING)


def wait_for_growth(board: Board, stop: threading.Event | None = None) -> int:
    """Wait until the log has risen twice, at a rate that takes both streams. Return the first rise's tick.

    The length may move a page at a time, so the rate counts from the poll before the first rise:
    that can only make it too low.
    """
    deadline_s = time.monotonic() + board.timing.growth_s
    asked_s, entries = time.monotonic(), board.entries()
    rises: list[tuple[float, int]] = []  # When the poll before it began, and the length after it.
    start_tick = 0
    while asked_s < deadline_s:
        board.timing.pause(2)
        check_stop(stop)
        before_s, before = asked_s, entries
        asked_s, entries = time.monotonic(), board.entries()
        if entries > max(before, PHANTOM_ENTRIES):
            start_tick = start_tick if rises else board.ask(protocol.READ_TIME, protocol.parse_time)[0]
            rises.append((before_s, entries))
            now_s = time.monotonic()
            deadline_s = rises[0][0] + board.timing.full_rate_s
            if any(
                entries - then >= max(_ENOUGH_ENTRIES, _ENOUGH_PER_S * (now_s - at_s)) for at_s, then in rises
            ):
                return start_tick
    raise _failed(board, "records only part of its data" if len(rises) > 1 else "did not start recording")


def reboot(board: Board) -> bool:
    """Reboot and connect again. Returns whether the gentle way, which lets flash clean-up end, was enough."""
    before = board.clock()
    board.send(protocol.REBOOT_LATER)
    board.hang_up()
    if _has_rebooted(board, before, board.timing.scaled_s(10)):
        return True
    board.send(protocol.REBOOT_NOW)
    board.link.close()
    # Not an error if none is seen: some firmware keeps both its reset UID and its tick.
    _has_rebooted(board, before, max(board.timing.scaled_s(10), 1.0))
    return False


def _has_rebooted(board: Board, before: ClockReading, within_s: float) -> bool:
    start_s = time.monotonic()
    while True:
        board.timing.pause(1)
        board.reconnect(board.timing.return_s)
        with suppress(LinkLost):  # The reboot may come just now.
            passed_ms = (time.monotonic() - start_s) * 1000
            now = board.clock()
            counted_ms = (now.tick - before.tick) % TICK_SPAN * MS_PER_TICK
            if (
                now.reset_uid != before.reset_uid
                or now.tick < before.tick
                or counted_ms < passed_ms * 0.9 - 2
            ):
                return True
            if time.monotonic() - start_s > within_s:
                return False
        board.hang_up()


def _wipe(board: Board, stored_entries: int | None) -> None:
    """Stop the board and clear its log. With `stored_entries` None, whatever the board holds is erased."""
    entries = board.stop_logging()
    if stored_entries is not None and entries > max(stored_entries, PHANTOM_ENTRIES):
        raise _holds_data(board.mac, entries, logging=False)
    for _ in range(2):
        _clear_log(board)
        board.send(*protocol.REMOVE_ALL)
        reboot(board)
        if not board.slots() and not board.is_logging() and board.entries() <= PHANTOM_ENTRIES:
            return
        board.stop_logging()  # A boot macro has survived, and has set the board going.
    _clear_log(board)
    raise _failed(board, "keeps the set-up that other software left on it")


def _clear_log(board: Board) -> None:
    """Clear the log, unless it is empty: each clear starts flash clean-up afresh.

    A length of 1 is cleared too. It may be the token of a start that failed, which must open no other log.
    """
    if board.entries() == 0:
        return
    board.send(protocol.PAGE_COMPLETE + b"\x01", protocol.CLEAR_LOG)
    if protocol.PAGE_COMPLETE in board.packets(board.timing.scaled_s(5)):
        board.send(protocol.CONFIRM_PAGE)


def _set_up(board: Board, status: Status) -> Arming:
    chips = chips_of(status)
    accelerometer, gyroscope = (configure(board, chip) for chip in chips)
    token, slots = offer_token(board, add_triggers(board, chips))
    return Arming(
        mac=board.mac,
        identity=board.identity,
        battery=status.battery,
        capacity_entries=status.capacity_entries,
        accelerometer=accelerometer,
        gyroscope=gyroscope,
        slots=slots,
        token=token or msgspec.UNSET,
        clock=board.clock(),
    )


def chips_of(status: Status) -> tuple[Chip, Chip]:
    accelerometer, gyroscope = (
        state and chip_of(state) for state in (status.accelerometer, status.gyroscope)
    )
    if not isinstance(accelerometer, Chip) or not isinstance(gyroscope, Chip):
        raise UnsupportedSensor(
            f"Sensor {status.mac} has no accelerometer and gyroscope of a known kind. Use a MetaMotionS."
        )
    return accelerometer, gyroscope


def _check_firmware(mac: str, identity: Identity, needs: Needs) -> None:
    def numbers(version: str) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", version)[:3]]

    if numbers(identity.firmware or "") < numbers(needs.firmware):
        raise UnsupportedSensor(
            f"Sensor {mac} has firmware {identity.firmware or 'of an unknown version'}, and needs "
            f"{needs.firmware} or later. Update it with the MetaBase app, or use another sensor."
        )


def _holds_data(mac: str, entries: int, logging: bool) -> HoldsData:
    length = spoken_duration(entries / ENTRIES_PER_S * 1000)
    state = "is still recording, and holds" if logging else "holds"
    return HoldsData(f"Sensor {mac} {state} undownloaded data (about {length}). Download it first.")


def _failed(board: Board, cause: str) -> ArmingFailed:
    return ArmingFailed(f"Sensor {board.mac} {cause}. Do not hand it out: try once more, or use another.")
