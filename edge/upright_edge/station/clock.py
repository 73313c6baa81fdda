"""Whether this machine's clock can be believed. A Raspberry Pi boots with a plausible but stale time."""

import ctypes
from pathlib import Path

from upright.settings.station import StationSettings

_TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")
_TIME_ERROR = 5


def clock_is_trusted(settings: StationSettings) -> bool:
    return settings.trust_clock or _TIMESYNCD_MARK.exists() or _kernel_is_synchronised()


def _kernel_is_synchronised() -> bool:
    """Ask the kernel whether its clock is synchronised.

    True under chrony and ntpd too. A zeroed `struct timex` only asks, and sets nothing.
    """
    ask = getattr(ctypes.CDLL(None), "ntp_adjtime", None)
    return ask is not None and 0 <= ask(ctypes.create_string_buffer(512)) < _TIME_ERROR
