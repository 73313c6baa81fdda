"""How broken the lying and the upright time are, after GGIR's `g.fragmentation`."""

import numpy as np

from upright.base.arrays import groups

_FEWEST_BOUTS = 10  # Of both states together. Source: GGIR.


def fragmentation_figures(minute: np.ndarray, lying: np.ndarray, counted: np.ndarray) -> dict[str, float]:
    """Return each state's transition probability, and the alpha and Gini index of its bouts.

    From the known minutes that are `counted`. A bout ends at a change, or at a minute that is not.
    """
    followed = counted[:-1] & (np.diff(minute) == 1)
    changes = np.diff(lying)
    states = lying[counted]
    firsts, stops = groups((np.diff(minute[counted], prepend=0) != 1) | np.diff(states, prepend=False))
    figures = {}
    for name, state in (("lying", True), ("upright", False)):
        if len(outcomes := changes[followed & (lying[:-1] == state)]):
            figures[f"{name}_transition_probability"] = outcomes.mean()
        lengths = np.sort((stops - firsts)[states[firsts] == state])
        if len(firsts) >= _FEWEST_BOUTS and (n := len(lengths)) and lengths[0] < lengths[-1]:
            figures[f"{name}_bout_alpha"] = 1 + n / np.log(lengths).sum()
            # In sorted order, the sum over all pairs needs one pass.
            figures[f"{name}_bout_gini"] = (2 * np.arange(n) - n + 1) @ lengths / ((n - 1) * lengths.sum())
    return figures
