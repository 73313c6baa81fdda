"""Virtual time, and the other things that would keep a seed from replaying exactly."""

import random
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

# Later than any file's real date, which therefore never counts as recent.
START_S = 4_102_444_800.0  # 2100-01-01 UTC.
HOUR_S, DAY_S = 3600.0, 86_400.0


class VirtualClock:
    """The true time, and how the machine that is running now sees it."""

    def __init__(self) -> None:
        self.elapsed_s = 0.0
        self.error_s = 0.0
        self.is_synchronised = True

    @property
    def true_ms(self) -> float:
        return 1000 * (START_S + self.elapsed_s)

    def sleep(self, seconds: float) -> None:
        self.elapsed_s += max(seconds, 0)

    @contextmanager
    def seen_with(self, error_s: float, is_synchronised: bool) -> Iterator[None]:
        self.error_s, self.is_synchronised = error_s, is_synchronised
        try:
            yield
        finally:
            self.error_s, self.is_synchronised = 0.0, True

    @contextmanager
    def installed(self, chance: random.Random) -> Iterator[None]:
        """Stand in for the clock and for randomness, and run background work in the caller's thread."""
        inline = SimpleNamespace(
            **vars(threading) | {"Thread": lambda target, **_: SimpleNamespace(start=target)}
        )
        stand_ins = [
            (time, "time", lambda: START_S + self.elapsed_s + self.error_s),
            (time, "monotonic", lambda: self.elapsed_s),
            (time, "sleep", self.sleep),
            (secrets, "token_hex", lambda count: chance.randbytes(count).hex()),
            (secrets, "randbits", chance.getrandbits),
            (random, "uniform", chance.uniform),
        ]
        with ExitStack() as stack:
            for module, name, stand_in in stand_ins:
                stack.enter_context(mock.patch.object(module, name, stand_in))
            stack.enter_context(mock.patch("upright.base.threads.threading", inline))
            stack.enter_context(
                mock.patch.multiple(
                    "upright_edge.station.clock",
                    _TIMESYNCD_MARK=Path("/nowhere"),
                    _kernel_is_synchronised=lambda: self.is_synchronised,
                )
            )
            yield
