"""The UpTime kernel, low-pass included, on a week and one core, beside MetaProcessor.

Set NUMBA_CPU_NAME (and NUMBA_CPU_FEATURES="") to time the code that a narrower processor would get.
"""

import numpy as np

from benchmarks.harness import Scorecard, best_time_s
from benchmarks.week import SAMPLES_PER_DAY, metaprocessor_s_per_sample, real_signals
from upright.published.angle import FilterInput, SideBySide


def main() -> None:
    signals = real_signals()
    days = {}
    for day in range(7):
        channels = signals.take(np.arange(SAMPLES_PER_DAY) + day * SAMPLES_PER_DAY, axis=1, mode="wrap")
        days[day] = FilterInput(channels[:3], channels[3:], np.zeros(SAMPLES_PER_DAY, bool))

    def count_upright() -> int:
        angles_deg = SideBySide(25, dtype=np.float32).advance(days)  # As an analysis keeps them.
        return sum(np.count_nonzero(angle_deg < 39) for angle_deg in angles_deg.values())

    ours_s = best_time_s(count_upright, repeats=4) / (7 * SAMPLES_PER_DAY)
    peer_s = metaprocessor_s_per_sample()
    card = Scorecard()
    card.figure("MetaProcessor, a sample", peer_s * 1e6, "µs")
    card.figure("Upright, a sample", ours_s * 1e9, "ns")
    card.at_least("Speed against MetaProcessor", peer_s / ours_s, 3000, "×")
    card.finish()


if __name__ == "__main__":
    main()
