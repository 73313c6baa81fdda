"""The parts of a day in the report's activity chart."""

from collections.abc import Sequence
from dataclasses import dataclass

from upright.analysis.result import Row


@dataclass(frozen=True)
class ActivityKind:
    label: str
    colour: str
    columns: tuple[str, ...]
    minutes_per_unit: float = 1

    def minutes(self, row: Row) -> float:
        return self.minutes_per_unit * sum(row[column] or 0 for column in self.columns)


_KINDS = (
    ActivityKind("walking", "var(--red)", ("walking_minutes",)),
    ActivityKind("stairs", "var(--orange)", ("stairs_up_minutes", "stairs_down_minutes")),
    ActivityKind("running", "#cc79a7", ("running_minutes",)),
    ActivityKind("cycling", "var(--green)", ("cycling_minutes",)),
    ActivityKind("other movement", "var(--sky)", ("other_minutes",)),
    ActivityKind("sitting or standing", "var(--blue)", ("still_minutes",)),
    ActivityKind("lying", "#cfe3f0", ("lying_minutes",)),
    ActivityKind("off the body", "#9aa3af", ("nonwear_hours",), 60),
)


def kinds_present(daily: Sequence[Row]) -> list[ActivityKind]:
    return [kind for kind in _KINDS if any(kind.minutes(row) for row in daily)]
