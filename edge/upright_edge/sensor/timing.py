"""Every wait that the sensor needs, from one value."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """The waits and timeouts for one sensor.

    `scale` is 1 for real sensors. An emulated one needs no pauses, so it may be as small as 0.01. Limits on
    an answer shrink less, or not at all: a busy machine must not pass for a dead sensor.
    """

    scale: float = 1.0

    def pause(self, seconds: float) -> None:
        time.sleep(self.scaled_s(seconds))

    def scaled_s(self, seconds: float) -> float:
        return seconds * self.scale

    @property
    def reply_s(self) -> float:
        return 3.0

    @property
    def silence_s(self) -> float:
        """How long a readout may say nothing."""
        return max(self.scaled_s(60), 1.0)

    @property
    def growth_s(self) -> float:
        """How long the log may take to start growing.

        Nothing signals the end of flash clean-up. The vendor saw 90 s, for a log of unstated size. A log that
        began over 15 minutes after its start would not be matched to that start.
        """
        return max(self.scaled_s(14 * 60), 3.0)

    @property
    def full_rate_s(self) -> float:
        """How long a log that grows may take to show the rate of both streams."""
        return max(self.scaled_s(120), 3.0)

    @property
    def return_s(self) -> float:
        """How long the port may stay away in a reboot."""
        return max(self.scaled_s(60), 10.0)


REAL_TIME = Timing()
