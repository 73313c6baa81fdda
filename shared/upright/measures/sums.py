"""Sums over the neighbours of each row."""

import numpy as np

from upright.measures.blocks import kernel


def group_totals(values: np.ndarray, opens: np.ndarray) -> np.ndarray:
    """Return, for each row, the sum of `values` over its group. `opens` marks the rows that start one."""
    return _group_totals(np.ascontiguousarray(values, float), np.ascontiguousarray(opens))


def moving_sum(values: np.ndarray, reach: int) -> np.ndarray:
    """Return the sum of each row and the `reach` rows on either side of it."""
    columns = np.ascontiguousarray(values if values.ndim > 1 else values[:, None], float)
    return _moving_sums(columns, reach).reshape(values.shape)


@kernel
def _group_totals(values: np.ndarray, opens: np.ndarray) -> np.ndarray:
    totals, first, total = np.empty(len(values)), 0, 0.0
    for row in range(len(values)):
        total += values[row]
        if row + 1 == len(values) or opens[row + 1]:
            for member in range(first, row + 1):
                totals[member] = total
            first, total = row + 1, 0.0
    return totals


@kernel
def _moving_sums(values: np.ndarray, reach: int) -> np.ndarray:
    rows, columns = values.shape
    sums, so_far = np.empty((rows, columns)), np.zeros(rows + 1)
    for column in range(columns):
        total = 0.0
        for row in range(rows):
            total += values[row, column]
            so_far[row + 1] = total
        for row in range(rows):
            sums[row, column] = so_far[min(row + reach + 1, rows)] - so_far[max(row - reach, 0)]
    return sums
