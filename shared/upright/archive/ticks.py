"""The sensor's clock, which counts ticks from each boot."""

MS_PER_TICK = 48_000 / 32_768
TICK_SPAN = 2**32  # The counter wraps here, after 73 days.

# A watch crystal drifts by tens of parts per million. Ten times that is a wrong clock, not drift.
MAX_DRIFT = 500e-6
