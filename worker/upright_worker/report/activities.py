"""The parts of a day in the report's activity chart."""

from collections.abc import Sequence
from dataclasses import dataclass

from upright.analysis.result import Row


@dataclass(frozen=True)
class Kind:
    label: str
    colour: str
    columns: tuple[str, ...]
    minutes_per_unit: float = 1

    def minutes(self, row: Row) -> float:
        return self.minutes_per_unit * sum(row[column] or 0 for column in self.columns)


_KINDS = (
    Kind("walking", "var(--red)", ("walking_minutes",)),
    Kind("stairs", "var(--orange)", ("stairs_up_minutes", "stairs_down_minutes")),
    Kind("running", "#cc79a7", ("running_minutes",)),
    Kind("cycling", "var(--green)", ("cycling_minutes",)),
    Kind("other movement", "var(--sky)", ("other_minutes",)),
    Kind("sitting or standing", "var(--blue)", ("still_minutes",)),
    Kind("lying", "#cfe3f0", ("lying_minutes",)),
    Kind("off the body", "#9aa3af", ("nonwear_hours",), 60),
)


def kinds_present(daily: Sequence[Row]) -> list[Kind]:
    return [kind for kind in _KINDS if any(kind.minutes(row) for row in daily)]
