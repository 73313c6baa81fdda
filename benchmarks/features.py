"""Features beside tsfresh, on one core each: equal values, speed, scaling, and a whole patient-day.

The signals are the real ankle recordings of the test data, joined end to end and repeated to fill a day.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import tsfresh
from threadpoolctl import threadpool_limits
from tsfresh.feature_extraction import EfficientFCParameters, MinimalFCParameters

from benchmarks.harness import TEST_DATA, Scorecard, best_time_s, upright_cost
from upright.features.catalogue import FeatureSet, calculate, calculators_of, feature_names
from upright.features.selection import CHANNELS

DAY_SAMPLES = 2_159_999  # A real day never has a length that suits the Fourier transform.
MIDNIGHT_MS = 1_700_006_400_000
TSFRESH_SETS = {"minimal": MinimalFCParameters(), "efficient": EfficientFCParameters()}

Channels = dict[str, np.ndarray]


def recorded(pattern: str, size: int, channels: tuple[str, ...] = CHANNELS) -> Channels:
    paths = sorted(TEST_DATA.glob(f"{pattern}.parquet"))
    if not paths:
        raise SystemExit(f"There are no recordings in {TEST_DATA}. Set UPRIGHT_TEST_DATA.")
    table = pd.concat(pd.read_parquet(path, columns=list(channels)) for path in paths).dropna()
    return {name: np.resize(table[name].to_numpy(float), size) for name in channels}


def ours(signals: Channels, feature_set: FeatureSet) -> Callable[[], dict[str, float]]:
    calculators = calculators_of(feature_set)
    epoch_ms = 40.0 * np.arange(len(next(iter(signals.values()))))
    return lambda: {
        f"{channel}__{name}": value
        for channel, values in signals.items()
        for name, value in zip(
            feature_names(calculators), calculate(calculators, values, epoch_ms), strict=True
        )
    }


def theirs(signals: Channels, feature_set: FeatureSet) -> Callable[[], dict[str, float]]:
    frame = pd.DataFrame(signals).assign(id=0)
    options = {"column_id": "id", "n_jobs": 0, "disable_progressbar": True}
    return lambda: tsfresh.extract_features(frame, TSFRESH_SETS[feature_set], **options).iloc[0].to_dict()


def equality(card: Scorecard) -> None:
    compared = unequal = 0
    for pattern in ("golden/lying-and-standing", "ground-truth/hugadb/*", "ground-truth/umafall/*"):
        signals = recorded(pattern, 20_000)
        for feature_set in ("minimal", "efficient"):
            values, expected = ours(signals, feature_set)(), theirs(signals, feature_set)()
            found = [values.get(name, np.inf) for name in expected]
            unequal += np.sum(~np.isclose(found, list(expected.values()), rtol=1e-6, atol=0, equal_nan=True))
            compared += len(expected)
    card.figure("values compared, on 20,000 real samples", compared)
    card.at_most("values that differ from tsfresh's", unequal, 0)


def minimal(card: Scorecard) -> None:
    signals = recorded("ground-truth/*/*", DAY_SAMPLES)
    our_s, their_s = best_time_s(ours(signals, "minimal"), 7), best_time_s(theirs(signals, "minimal"))
    card.figure("minimal set, a day of six channels", our_s, "s")
    card.figure("  tsfresh", their_s, "s")
    card.at_least("  times as fast", their_s / our_s, 10)


def efficient(card: Scorecard) -> None:
    short, long = (recorded("ground-truth/*/*", size, ("ay",)) for size in (80_000, 800_000))
    short_s, long_s = best_time_s(ours(short, "efficient"), 7), best_time_s(ours(long, "efficient"), 5)
    their_s = best_time_s(theirs(short, "efficient"), 1)
    card.figure("efficient set, 80,000 samples", short_s, "s")
    card.figure("  tsfresh", their_s, "s")
    card.at_least("  times as fast", their_s / short_s, 30)
    card.figure("efficient set, 800,000 samples", long_s, "s")
    card.at_most("  times the time of 80,000", long_s / short_s, 15)


def patient_day(card: Scorecard, title: str, *options: str) -> None:
    table = pd.DataFrame({"epoch_ms": MIDNIGHT_MS + 40 * np.arange(DAY_SAMPLES)})
    with tempfile.TemporaryDirectory() as folder:
        day, out = Path(folder, "day.parquet"), Path(folder, "out")
        table.assign(**recorded("ground-truth/*/*", DAY_SAMPLES)).to_parquet(day)
        cost = upright_cost("features", day, "--out", out, "--tz", "UTC", "--jobs", 1, *options)
        (row,) = pd.read_parquet(out / "features.parquet").to_dict("records")
    assert row["gz__length"] == DAY_SAMPLES
    card.at_most(f"`upright features`, a patient-day, {title}", cost.wall_s, 600, "s")
    card.at_most("  peak memory", cost.peak_mb, 4000, "MB")


PARTS: dict[str, Callable[[Scorecard], None]] = {
    "equality": equality,
    "minimal": minimal,
    "efficient": efficient,
    "day": lambda card: patient_day(card, "efficient set", "--set", "efficient"),
    "windows": lambda card: patient_day(
        card, "comprehensive, windows", "--set", "comprehensive", "--window", "60s"
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    card = Scorecard()
    with threadpool_limits(1):
        for part in parser.parse_args().only:
            PARTS[part](card)
    card.finish()


if __name__ == "__main__":
    main()
