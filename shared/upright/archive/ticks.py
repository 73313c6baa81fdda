"""The sensor's clock, which counts ticks from each boot."""

from dataclasses import dataclass

MS_PER_TICK = 48_000 / 32_768
TICK_SPAN = 2**32  # The counter wraps here, after 73 days.

# A watch crystal drifts by tens of parts per million. Ten times that is a wrong clock, not drift.
MAX_DRIFT = 500e-6
SEAM_TICKS = 128  # Between two pages of one log: four or five samples.
JUMP_TICKS = 2048  # 3 s. Entries are never this far out of order, so a larger drop is a reboot or a wrap.


@dataclass
class Boot:
    """The stretch of a log between two reboots."""

    reset_uid: int
    first_tick: int  # Both unwrapped.
    last_tick: int

    def joined(self, other: "Boot") -> "Boot":
        return Boot(
            self.reset_uid, min(self.first_tick, other.first_tick), max(self.last_tick, other.last_tick)
        )


def tick_step(earlier: int, later: int) -> int:
    """Return the ticks from one raw tick to another, across a wrap. Below -JUMP_TICKS it was a reboot."""
    step = later % TICK_SPAN - earlier % TICK_SPAN
    if step < -TICK_SPAN // 2:
        return step + TICK_SPAN
    return step - TICK_SPAN if step > TICK_SPAN - JUMP_TICKS else step
