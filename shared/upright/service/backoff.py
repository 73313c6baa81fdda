"""Waiting longer after each failure."""

import random
import time
from dataclasses import dataclass, field


@dataclass
class Backoff:
    """Growing pauses between tries.

    Timed monotonically, so that a clock step neither stalls nor hurries it.
    """

    first_s: float = 1.0
    longest_s: float = 300.0
    failures: int = field(default=0, init=False)
    _due_s: float = field(default=0.0, init=False)

    def failed(self) -> float:
        """Note a failure, and return the seconds until the next try."""
        ceiling_s = min(self.longest_s, self.first_s * 2 ** min(self.failures, 64))
        delay_s = random.uniform(ceiling_s / 2, ceiling_s)  # Stations that failed together retry apart.
        self.failures += 1
        self._due_s = time.monotonic() + delay_s
        return delay_s

    def succeeded(self) -> None:
        self.failures, self._due_s = 0, 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due_s
