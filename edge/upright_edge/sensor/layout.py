"""Which slots hold which sensor, and at what scale: from our arming record, or else worked out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from upright.archive.metadata import ACCELEROMETER, GYROSCOPE, StreamSetting
from upright.archive.sensor_state import Arming, ChipState, Status, Trigger
from upright.archive.ticks import MS_PER_TICK
from upright.archive.token import TOKEN_TRIGGER, find_token
from upright.archive.writer import RawBlock
from upright.flags import Flag, FlagCode
from upright_edge.sensor.chips import RATE_HZ, Chip, chip_of, rate_hz
from upright_edge.sensor.decoder import Decoder, Pair
from upright_edge.sensor.entries import ENTRY, SLOT_MASK

_USUAL_PAIRS = (Pair(0, 1), Pair(2, 3))
_TOKEN_WITHIN_BYTES = 2**16
_GRAVITY_TOLERANCE = 0.15
_REST_SPREAD = 0.02


@dataclass(frozen=True)
class SlotLayout:
    pairs: Mapping[str, Pair]
    slots: frozenset[int]
    settings: Mapping[str, StreamSetting]
    flags: tuple[Flag, ...] = ()


def armed_layout(arming: Arming | Status) -> SlotLayout:
    """Return the slots and scales that were recorded as logging began. Today's registers may differ."""
    pairs, settings = {}, {}
    for sensor, state, chip in _known_chips(arming):
        if found := _pairs_of(chip, arming.slots):
            pairs[sensor], settings[sensor] = found[0], _setting(chip, state.config)
    return SlotLayout(pairs, frozenset(arming.slots), settings)


def foreign_layout(statuses: Sequence[Status], opening: bytes) -> SlotLayout:
    """Work out the slots and scales of a sensor that other software armed. `opening` starts its log."""
    status = next((status for status in statuses if status.slots), statuses[0])
    flags = []
    slots = status.slots or _guess_slots(status, opening)
    if slots and not status.slots:
        message = "The sensor had lost its list of what it recorded, so that was worked out from the data."
        flags.append(Flag(FlagCode.SLOTS_ASSUMED, message))
    use = np.bincount(np.frombuffer(opening, ENTRY)["id"] & SLOT_MASK, minlength=256)
    pairs, settings = {}, {}
    for sensor, state, chip in _known_chips(status):
        candidates = _pairs_of(chip, slots)
        if not candidates:
            continue
        if len(candidates) > 1:
            message = f"The {sensor.lower()} was logged twice. The second copy is kept undecoded."
            flags.append(Flag(FlagCode.LOGGED_TWICE, message))
        used = max(candidates, key=lambda pair: use[pair.xy_slot] > 0)
        rate = _measured_rate_hz(used, slots, opening) or rate_hz(state.config)
        lag_ticks = min(max(int(500 / rate / MS_PER_TICK), 1), used.max_lag_ticks)
        pairs[sensor] = used._replace(max_lag_ticks=lag_ticks)
        settings[sensor] = StreamSetting(_setting(chip, state.config).counts_per_unit, rate)
    if pairs:
        counts = _opening_samples(pairs.get(ACCELEROMETER) or pairs[GYROSCOPE], slots, opening).counts
        settings, scale_flag = _checked_scales(status, settings, counts)
        flags.append(scale_flag)
    return SlotLayout(pairs, frozenset(slots), settings, tuple(flags))


def _checked_scales(
    status: Status, settings: dict[str, StreamSetting], counts: np.ndarray
) -> tuple[dict[str, StreamSetting], Flag]:
    """Check the registers' scales against the data.

    `settings` have the registers' scales and the measured rates. `counts` are the accelerometer's.
    """
    registers = {sensor: (state.config, chip) for sensor, state, chip in _known_chips(status)}
    scale = _gravity_scale(registers[ACCELEROMETER][1], counts) if ACCELEROMETER in settings else None
    same_rates = all(rate_hz(registers[name][0]) == each.nominal_rate_hz for name, each in settings.items())
    if same_rates and (scale is None or scale == settings[ACCELEROMETER].counts_per_unit):
        message = "Its ranges were not noted at the start, so they are those that the sensor had at download."
        return settings, Flag(FlagCode.SCALE_ASSUMED, message + (" At rest it reads 1 g." if scale else ""))

    # The registers have changed since, as in a reboot, so none of them says anything.
    scales = {name: _setting(chip, chip.our_config).counts_per_unit for name, (_, chip) in registers.items()}
    scales |= {ACCELEROMETER: scale} if scale else {}
    known = f"Gravity shows ±{32768 / scale:g} g, and ±1000 deg/s is" if scale else "±8 g and ±1000 deg/s are"
    return (
        {name: StreamSetting(scales[name], each.nominal_rate_hz) for name, each in settings.items()},
        Flag(
            FlagCode.SCALE_ASSUMED,
            f"The sensor had lost its ranges. {known} assumed, and could not be checked.",
        ),
    )


def _known_chips(record: Status | Arming) -> list[tuple[str, ChipState, Chip]]:
    states = {ACCELEROMETER: record.accelerometer, GYROSCOPE: record.gyroscope}
    return [(sensor, state, chip) for sensor, state in states.items() if state and (chip := chip_of(state))]


def _setting(chip: Chip, config: bytes) -> StreamSetting:
    counts_per_unit = chip.counts_per_unit(config)
    return (
        StreamSetting(counts_per_unit, rate_hz(config))
        if counts_per_unit
        else _setting(chip, chip.our_config)
    )


def _pairs_of(chip: Chip, slots: Mapping[int, Trigger]) -> list[Pair]:
    """Find the pairs of slots that log a sensor's two halves.

    Neighbouring slots need not be a pair. Two pairs mean that the sensor was armed twice.
    """
    xy_slots, z_slots = ([slot for slot in sorted(slots) if slots[slot] == half] for half in chip.triggers)
    return [Pair(xy, z) for xy, z in zip(xy_slots, z_slots, strict=False)]


def _opening_samples(pair: Pair, slots: Collection[int], opening: bytes) -> RawBlock:
    return Decoder({"": pair}, slots).feed(opening, last=True).samples[""]


def _measured_rate_hz(pair: Pair, slots: Mapping[int, Trigger], opening: bytes) -> float | None:
    """The chip's rate that the ticks show. The register forgets it in a reboot."""
    ticks = _opening_samples(pair, slots, opening).tick
    period_ms = float(np.median(np.diff(ticks))) * MS_PER_TICK if len(ticks) > 10 else 0
    return RATE_HZ * 2.0 ** round(np.log2(1000 / period_ms / RATE_HZ)) if period_ms > 0 else None


def _gravity_scale(chip: Chip, counts: np.ndarray) -> float | None:
    """The scale of `chip` at which these samples read 1 g at rest. In a run, an ankle reads about 2."""
    seconds = np.linalg.norm(counts[:, : counts.shape[1] // RATE_HZ * RATE_HZ], axis=0).reshape(-1, RATE_HZ)
    at_rest = seconds[seconds.std(axis=1) < _REST_SPREAD * seconds.mean(axis=1)]
    if len(at_rest) < 3:
        return None
    gravity, scales = float(np.median(at_rest)), chip.counts_by_range.values()
    return next((scale for scale in scales if abs(gravity / scale - 1) < _GRAVITY_TOLERANCE), None)


def _guess_slots(status: Status, opening: bytes) -> dict[int, Trigger]:
    """Guess the slots of a log whose set-up is lost.

    Software that logs both sensors fills the first four slots. Only one pair of them shows gravity.
    """
    entries = np.frombuffer(opening, ENTRY)
    slots = entries["id"] & SLOT_MASK
    z_is_short = not (entries["data"][(slots == 1) | (slots == 3)] >> 16).any()
    chips = [chip for _, _, chip in _known_chips(status)]
    if len(chips) != 2 or not z_is_short:
        return {}
    if find_token(opening[:_TOKEN_WITHIN_BYTES], {}):  # Only we log one, and our order is known.
        return dict(enumerate((*chips[0].triggers, *chips[1].triggers, TOKEN_TRIGGER)))
    streams = (_opening_samples(pair, range(4), opening) for pair in _USUAL_PAIRS)
    shows_gravity = [bool(_gravity_scale(chips[0], stream.counts)) for stream in streams]
    if sum(shows_gravity) != 1:
        return {}
    first, second = chips if shows_gravity[0] else chips[::-1]
    return dict(enumerate((*first.triggers, *second.triggers)))
