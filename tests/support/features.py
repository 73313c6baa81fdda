"""tsfresh as the reference for features, and recordings to feed both."""

import numpy as np
import pandas as pd

CHANNELS = ["ax", "ay", "az", "gx", "gy", "gz"]
MIDNIGHT_MS = 1_700_006_400_000  # 2023-11-15, UTC.


def tsfresh_row(columns, parameters, index=None):
    """tsfresh's own features of these columns, by name."""
    import tsfresh

    frame = pd.DataFrame(columns).assign(id=0)
    if index is not None:
        frame.index = index
    options = {"column_id": "id", "n_jobs": 0, "disable_progressbar": True}
    return tsfresh.extract_features(frame, default_fc_parameters=parameters, **options).iloc[0].to_dict()


def differences(ours, theirs, atol=0.0):
    """Those of `theirs` that differ by more than one part in a million, or in being NaN."""
    return {
        name: (ours[name], value)
        for name, value in theirs.items()
        if not np.isclose(ours[name], value, rtol=1e-6, atol=atol, equal_nan=True)
    }


def sensor_like(size, seed=0):
    """Whole counts from a leg that is mostly still, with changes of posture and bouts of walking."""
    random = np.random.default_rng(seed)
    bout = np.cumsum(random.random(size) < 1 / 400)
    posture, walking = random.uniform(-1, 1, bout[-1] + 1), random.random(bout[-1] + 1) < 0.3
    swing = np.sin(np.cumsum(random.normal(0.23, 0.03, size))) * 0.6 * walking[bout]
    return np.round((posture[bout] + swing + random.normal(0, 0.001, size)) * 2048) / 2048


def plain_table(size, start_ms=MIDNIGHT_MS + 3_600_000, seed=0):
    channels = {name: sensor_like(size, 6 * seed + index) for index, name in enumerate(CHANNELS)}
    table = pd.DataFrame({"epoch_ms": start_ms + 40 * np.arange(size), **channels})
    table[CHANNELS[:3]] /= 4
    table["ay"] += 1
    table[CHANNELS[3:]] *= 128
    return table
