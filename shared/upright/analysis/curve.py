"""The critical-angle curve: what a day's UpTime would be at other critical angles."""

import numpy as np

from upright.analysis.result import Row
from upright.base.compiling import cached_kernel
from upright.timeline import Day

CRITICAL_ANGLES_DEG = range(10, 81)
_LARGEST_ANGLE_DEG = 180


def critical_angle_rows(day: Day, angle_deg: np.ndarray) -> list[Row]:
    counts = _count_by_degree(angle_deg)
    uptime_pct = 100 * np.concatenate([[0], np.cumsum(counts)]) / len(angle_deg)  # At each whole degree.
    slope = np.gradient(uptime_pct)
    return [
        {
            "day": day.number,
            "date": day.date.isoformat(),
            "critical_angle_deg": critical_deg,
            "uptime_pct": float(uptime_pct[critical_deg]),
            "slope_pct_per_deg": float(slope[critical_deg]),
        }
        for critical_deg in CRITICAL_ANGLES_DEG
    ]


@cached_kernel()
def _count_by_degree(angle_deg: np.ndarray) -> np.ndarray:
    counts = np.zeros(_LARGEST_ANGLE_DEG + 1, np.int64)
    for each_deg in angle_deg:
        counts[int(each_deg) if 0 <= each_deg < _LARGEST_ANGLE_DEG else _LARGEST_ANGLE_DEG] += 1
    return counts
