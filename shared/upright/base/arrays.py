"""Small operations on sequences and on tables of equal-length arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Rows:
    """A dataclass whose fields are arrays with one row for each item."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: np.ndarray | slice) -> Self:
        columns = [getattr(self, field.name) for field in fields(self)]
        if isinstance(rows, slice):
            return type(self)(*(column[rows] for column in columns))
        if rows.dtype == bool:
            rows = rows.nonzero()[0]  # A mask would be scanned again for each column.
        return type(self)(*(column.take(rows, axis=0) for column in columns))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


def end_to_end(parts: Sequence[np.ndarray], empty_shape: tuple[int, ...] = (0,)) -> np.ndarray:
    """Join float arrays along their last axis. A lone part is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(empty_shape), *parts], axis=-1)


def stretches(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each unbroken stretch of true values starts, and where it stops."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes[::2], changes[1::2]


def groups(opens: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each group starts and stops, given the rows that open one. The first row always does."""
    bounds = np.flatnonzero(np.concatenate([[True], opens[1:], [True]])) if len(opens) else np.zeros(1, int)
    return bounds[:-1], bounds[1:]
