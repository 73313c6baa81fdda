"""Experiments on a spare sensor, which settle what nobody has verified on real hardware.

Upright is safe under either answer to each. "differs" means that the emulator's default is wrong for this
board, and the detail names the switch that makes it right.
"""

import time
from collections.abc import Callable, Iterator

from upright.archive.sensor_state import ENTRIES_PER_S, PHANTOM_ENTRIES, Status
from upright.archive.ticks import MS_PER_TICK, TICK_SPAN
from upright.base.times import spoken_duration
from upright_edge.sensor import protocol
from upright_edge.sensor.arming import (
    add_triggers,
    check_empty,
    chips_of,
    configure,
    offer_token,
    reboot,
    reset,
    start_logging,
)
from upright_edge.sensor.board import Board
from upright_edge.sensor.chips import Chip
from upright_edge.sensor.errors import ArmingFailed, LinkLost
from upright_edge.sensor.findings import Check, expect, unknown
from upright_edge.sensor.readout_checks import readout_checks

__all__ = ["Check", "check_hardware"]

_PAGES = 6  # Enough for every experiment with the readout.


def check_hardware(board: Board, on_step: Callable[[str], None] | None = None) -> list[Check]:
    """Test a real sensor's firmware, in about two minutes. It refuses a sensor that holds data."""
    status = board.status()
    check_empty(status)
    chips = chips_of(status)
    reset(board)
    steps: dict[str, Callable[[], Iterator[Check]]] = {
        "Asking questions": lambda: _questions(board, status),
        "Logging a token": lambda: _token(board),
        "Rebooting": lambda: _reboots(board, chips[0]),
        "Recording for half a minute": lambda: _recording(board, chips),
        "Reading out": lambda: readout_checks(board),
        "Rebooting in mid-recording": lambda: _interruption(board, chips[1]),
    }
    checks: list[Check] = []
    try:
        for step, experiment in steps.items():
            if on_step:
                on_step(step)
            try:
                checks.extend(experiment())
            except (LinkLost, ArmingFailed) as error:
                checks.append(Check(step, "differs", str(error)))
                board.reconnect(board.timing.return_s)
    finally:
        reset(board, erase_data=True)
    return [*checks, *_beyond_reach(status)]


def _questions(board: Board, status: Status) -> Iterator[Check]:
    identity = status.identity
    yield Check(
        "Framing", "ok", f"{identity.model_name} with firmware {identity.firmware} frames its packets."
    )
    yield expect(
        "Capacity",
        status.capacity_days >= 7,
        f"{status.capacity_entries:,} entries, or {status.capacity_days:.2f} days.",
        f"capacity-entries={status.capacity_entries}",
    )
    answers = board.link.open(board.mac).firmware is not None
    yield expect("Identifies itself after packets", answers, switch="identifies-again=false")
    answers = board.ask_optional(protocol.READ_SLOT + b"\x00", bytes) is not None
    yield expect("Empty slots answer", answers, switch="empty-slots-answer=false")
    yield expect(
        "Tells the cause of a reset", status.reset_cause is not None, switch="tells-reset-cause=false"
    )


def _token(board: Board) -> Iterator[Check]:
    token, _ = offer_token(board, {})
    reads = PHANTOM_ENTRIES + 1
    board.send(*protocol.START_LOGGING, *[protocol.LOG_SCRATCH] * reads)
    is_logged = board.stop_logging() >= reads
    reset(board, erase_data=True)
    switch = f"scratch-register={'unlogged' if token else 'absent'}"
    yield expect("The scratch register can be logged", is_logged, switch=switch)


def _reboots(board: Board, accelerometer: Chip) -> Iterator[Check]:
    # If the erase fails this macro stays, so all it does is set what arming sets anyway.
    board.ask(protocol.BEGIN_BOOT_MACRO, protocol.parse_byte, tries=1)
    command = protocol.write_config(accelerometer.module, accelerometer.our_config)
    board.send(protocol.ADD_TO_MACRO + command, protocol.END_MACRO)
    board.timing.pause(2)
    before, start_s = board.clock(), time.monotonic()
    gentle = reboot(board)
    took = f"Back after {time.monotonic() - start_s:.1f} s."
    after = board.clock()
    yield expect("A deferred reboot works", gentle, took, "deferred-reboot-works=false")
    yield expect(
        "A reboot changes the reset UID",
        after.reset_uid != before.reset_uid,
        switch="reboot-changes-uid=false",
    )
    restarted = after.tick * MS_PER_TICK <= (time.monotonic() - start_s) * 1000 + 50
    yield expect("A reboot restarts the tick", restarted, switch="reboot-keeps-tick")

    ran = _has_our_config(board, accelerometer)
    board.send(
        protocol.write_config(accelerometer.module, bytes([command[2] + 1, command[3]])), *protocol.REMOVE_ALL
    )
    reboot(board)
    if ran:
        yield expect(
            "Macros can be erased",
            not _has_our_config(board, accelerometer),
            switch="macro-erase-works=false",
        )
    else:
        yield unknown("Macros can be erased", "The trial macro never ran.")


def _recording(board: Board, chips: tuple[Chip, Chip]) -> Iterator[Check]:
    for chip in chips:
        configure(board, chip)
    add_triggers(board, chips)
    page = board.log_info.min_readout_entries or 512
    first = board.clock()
    start_logging(board)
    start_s = time.monotonic()
    seen: dict[int, float] = {}  # When each length was first read.
    while max(seen, default=0) < _PAGES * page:
        if time.monotonic() - start_s > board.timing.growth_s + 3 * _PAGES * page / ENTRIES_PER_S:
            raise ArmingFailed(f"The log stayed at {max(seen, default=0)} entries.")
        time.sleep(page / ENTRIES_PER_S / 7)
        if (entries := board.entries()) > PHANTOM_ENTRIES:
            seen.setdefault(entries, time.monotonic() - start_s)
    delay_s = max(min(at_s - entries / ENTRIES_PER_S for entries, at_s in seen.items()), 0)
    yield expect("Logging starts within 90 s of a clear", delay_s <= 90, f"After about {delay_s:.0f} s.")
    counts_ram = any(entries % page for entries in seen)
    yield expect("The length counts the page in RAM", counts_ram, switch="length-counts-ram=false")

    last = board.clock()
    host_ms = last.epoch_ms - first.epoch_ms
    off_ms = (last.tick - first.tick) % TICK_SPAN * MS_PER_TICK - host_ms
    detail = (
        f"Off by {abs(off_ms):.0f} ms in {spoken_duration(host_ms)}. Only a long recording shows finer drift."
    )
    yield expect("The tick keeps time", abs(off_ms) < 50 + host_ms / 1000, detail)


def _interruption(board: Board, gyroscope: Chip) -> Iterator[Check]:
    """Check what a reboot does to the log.

    A reboot is the nearest thing to a flat battery that can be had in a minute.
    """
    page = board.log_info.min_readout_entries or 512
    start_logging(board)
    time.sleep(1.2 * page / ENTRIES_PER_S)
    stored = board.stop_logging()
    start_logging(board)
    board.send(protocol.REBOOT_NOW)
    try:
        for _ in board.packets(max(board.timing.scaled_s(5), 1.0)):
            pass
        dropped = False
    except LinkLost:
        dropped = True
    board.reconnect(board.timing.return_s)
    status = board.status()
    yield expect("The port vanishes in a reboot", dropped, switch="reboot-drops-port=false")
    detail = f"{stored:,} before, {status.entries:,} after."
    yield expect("Entries survive a reboot", 0 < stored <= status.entries, detail)
    yield expect("A reboot stops logging", not status.logging, switch="reboot-keeps-logging")
    yield expect("Triggers survive a reboot", bool(status.slots), switch="reboot-keeps-triggers=false")
    yield expect(
        "A reboot resets the ranges", not _has_our_config(board, gyroscope), switch="reboot-keeps-ranges"
    )


def _has_our_config(board: Board, chip: Chip) -> bool:
    state = board.chip_state(chip.module)
    return state is not None and state.config == chip.our_config


def _beyond_reach(status: Status) -> list[Check]:
    battery = (
        f"It reads {status.battery.percent}% and {status.battery.millivolts} mV, which proves little on USB."
    )
    return [
        unknown(
            "The battery lasts a week", f"{battery} Start a recording, and download it after eight days."
        ),
        unknown(
            "A full log stops cleanly", "That same recording of eight days shows it, if the battery lasts."
        ),
        unknown(
            "Clean-up after a full week", "Time the next start of that sensor. Upright allows 14 minutes."
        ),
    ]
