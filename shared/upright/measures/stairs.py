"""The evidence that a stride is on stairs.

The foot must rise or fall. The stride's shape is a second witness, which cannot make up for that. A stride
that is too long speaks against stairs. A short or slow one has no say, since that is what illness looks like.
"""

import numpy as np

from upright.measures.blocks import kernel
from upright.measures.gait_model import Regression
from upright.measures.strides import Strides

_SHAPE = ("swing_share", "log_roughness", "early_stance_turn", "late_stance_turn", "lift_with_rate")
CLIMBING_FEATURES = ("rise_m", "slope", "excess_length_m", *_SHAPE)

# Source: ours. One stair is about 0.17 m high, and a stride takes one or two.
_LEAST_RISE_M = 0.06  # About the error of the estimate in slow, level walking.
_LARGEST_RISE_M = 0.4
_LONGEST_STAIRS_STRIDE_M = 0.7  # Two treads and their risers.
_LOG_ODDS_PER_M = 30.0
_SURE_SLOPE, _LOG_ODDS_PER_SLOPE = 0.4, 30.0  # A sine. A steeper path needs no second witness.
_REACH_OFFSET_M = 0.1  # Keeps the slope of a stride on the spot from being steep.
_UP_AND_DOWN = np.array([[1], [-1]])


def climbing_features(strides: Strides, opens: np.ndarray) -> np.ndarray:
    """Return a row of CLIMBING_FEATURES for each stride. `opens` marks those that follow a pause."""
    rise_m = strides.feature("rise_m")
    slope = rise_m / np.hypot(strides.feature("reach_m"), _REACH_OFFSET_M)
    excess_m = np.maximum(strides.feature("travel_m") - _LONGEST_STAIRS_STRIDE_M, 0)
    path = (rise_m.clip(-_LARGEST_RISE_M, _LARGEST_RISE_M), slope, excess_m)
    return np.column_stack([*(_median_of_three(each, opens) for each in path), *map(strides.feature, _SHAPE)])


def stairs_log_odds(strides: Strides, opens: np.ndarray, climbing: Regression) -> np.ndarray:
    """Return two rows: the log odds of going up, and down, against level walking. -inf where unknown."""
    features = climbing_features(strides, opens)
    by_height = _LOG_ODDS_PER_M * (features[:, 0] * _UP_AND_DOWN - _LEAST_RISE_M)
    by_slope = _LOG_ODDS_PER_SLOPE * (features[:, 1] * _UP_AND_DOWN - _SURE_SLOPE)
    return np.nan_to_num(
        np.minimum(by_height, np.maximum(by_slope, climbing.log_odds(features))), nan=-np.inf
    )


@kernel
def _median_of_three(values: np.ndarray, opens: np.ndarray) -> np.ndarray:
    medians, last = np.empty(len(values)), len(values) - 1
    for row in range(len(values)):
        before = values[row if row == 0 or opens[row] else row - 1]
        after = values[row if row == last or opens[row + 1] else row + 1]
        least, most = np.minimum(before, after), np.maximum(before, after)
        medians[row] = np.minimum(np.maximum(values[row], least), most)
    return medians
