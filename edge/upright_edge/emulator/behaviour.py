"""How the emulated board behaves where real ones are unverified, and what can go wrong with it."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated, Literal

import msgspec

from upright.errors import UsageError
from upright.settings.section import explain

Positive = Annotated[float, msgspec.Meta(gt=0)]
NotNegative = Annotated[float, msgspec.Meta(ge=0)]
Count = Annotated[int, msgspec.Meta(ge=0, lt=2**32)]


class Fault(StrEnum):
    """A fault that the emulator can inject. Each strikes once, at a given page of a readout."""

    LOST_BYTE = "lost-byte"
    LOST_ENTRIES = "lost-entries"  # A whole frame, which leaves no mark on the line.
    LOST_CONFIRM = "lost-confirm"
    RESENT_PAGE = "resent-page"
    SILENCE = "silence"  # From the middle of the page.
    HANG_UP = "hang-up"  # The port vanishes in mid-page, and comes back.
    UNPLUG = "unplug"  # It stays away.
    REBOOT = "reboot"


class Behaviour(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """How the emulated firmware answers where the real one is not known.

    The defaults are the likeliest answers. docs/sensor.md says what each one means.
    """

    firmware: str = "1.7.2"
    framed: bool = True
    chip: Literal["BMI270", "BMI160"] = "BMI270"
    capacity_entries: Count = 67_108_864
    battery_days: Positive | None = None
    identifies_again: bool = True
    empty_slots_answer: bool = True
    tells_reset_cause: bool = True
    led_outlives_link: bool = True
    scratch_register: Literal["logged", "unlogged", "absent"] = "logged"

    first_tick: Count = 20_000
    drift_ppm: Annotated[float, msgspec.Meta(ge=-1e4, le=1e4)] = 0.0
    z_lag_ticks: Annotated[int, msgspec.Meta(ge=0, le=13)] = 0
    gyroscope_works: bool = True
    length_counts_ram: bool = True

    page_entries: Annotated[int, msgspec.Meta(ge=8, le=4096)] = 512
    unsent_per_page: Annotated[int, msgspec.Meta(ge=0, le=4)] = 0
    pads_flushed_page: bool = False
    small_readouts: bool = True
    completes_last_page: bool = True
    progress_comes_first: bool = False
    always_completes_pages: bool = False
    resends_unconfirmed: bool = True
    accepts_new_readout: bool = True
    confirm_patience_s: Positive | None = None
    bytes_per_s: Positive | None = None

    clean_up_s: NotNegative = 0.0
    clear_is_announced: bool = True
    length_after_clear: Literal[0, 1] = 0
    boot_macro: bool = False
    macro_erase_works: bool = True
    deferred_reboot_works: bool = True
    reboot_drops_port: bool = True
    reboot_changes_uid: bool = True
    reboot_keeps_tick: bool = False
    reboot_keeps_triggers: bool = True
    reboot_keeps_ranges: bool = False
    reboot_keeps_logging: bool = False


LIKELIEST = Behaviour()


def parse_switches(switches: Iterable[str]) -> Behaviour:
    """Return the behaviour for words such as `page-entries=127`, `boot-macro` and `small-readouts=false`."""
    values = {}
    for switch in switches:
        name, has_value, value = switch.partition("=")
        values[name.replace("-", "_")] = value if has_value else "true"
    if unknown := values.keys() - Behaviour.__struct_fields__:
        known = ", ".join(Behaviour.__struct_fields__).replace("_", "-")
        raise UsageError(f"There is no switch {min(unknown).replace('_', '-')!r}. Choose from {known}.")
    try:
        return msgspec.convert(values, Behaviour, strict=False)
    except msgspec.ValidationError as error:
        raise UsageError(f"A switch has a value that cannot be used: {explain(ValueError(error))}") from error


def parse_fault(text: str) -> tuple[Fault, int]:
    """Return the fault and its page from a word such as `lost-byte@12`."""
    name, _, page = text.partition("@")
    if name not in tuple(Fault) or not (page or "0").isdecimal():
        raise UsageError(f"{text!r} is not a fault. Write NAME@PAGE, with one of {', '.join(Fault)}.")
    return Fault(name), int(page or 0)
