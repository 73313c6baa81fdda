"""Rest, rhythm and movement against the values of GGIR and other peers. Exits with 1 on a miss."""

import csv
import datetime as dt
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.ground_truth import load_trial
from benchmarks.harness import TEST_DATA, Scorecard
from upright.measures import rhythm
from upright.measures.blocks import cut_blocks
from upright.measures.calibration import UNCALIBRATED
from upright.measures.fragmentation import fragmentation_figures
from upright.measures.movement import intensity_figures, measure_movement
from upright.measures.rest import night_of, rest_periods

_RESTING_COUNTS = 40  # The arbitrary line with which the peers were run.
_OUR_NAMES = {
    "tp_rest_to_active": "lying_transition_probability",
    "tp_active_to_rest": "upright_transition_probability",
    **{f"{name}_rest": f"lying_bout_{name}" for name in ("alpha", "gini")},
    **{f"{name}_active": f"upright_bout_{name}" for name in ("alpha", "gini")},
}
_RELATIVE = ("l5", "m10", "ra", "epochs", "enmo_mg", "mad_mg", "intensity")


def comparisons(data: Path) -> Iterator[tuple[dict[str, str], object, bool]]:
    """Yield each row of expected.csv, our value, and whether that is within the row's tolerance."""
    for row in _rows(data / "rhythm" / "expected.csv"):
        name, expected = row["measure"], row["value"]
        ours = _figures(data / "rhythm" / row["file"]).get(_OUR_NAMES.get(name, name) + row["night"])
        if not expected or ours is None or isinstance(ours, str):
            yield row, ours, (expected or None) == ours
        else:
            scale = abs(float(expected)) if name.startswith(_RELATIVE) else 1
            yield row, ours, abs(ours - float(expected)) <= scale * (1e-3 if name == "sri_diary" else 1e-6)


@cache
def _figures(path: Path) -> dict:
    if path.suffix == ".parquet":
        return _movement_figures(path)
    rows = _rows(path)
    minute = _minutes([row["time"] for row in rows])
    if "lying_s" in rows[0]:
        return _rest_figures(minute, np.array([float(row["lying_s"]) >= 30 for row in rows]))
    counts = np.array([float(row["counts"]) for row in rows])
    figures = (
        rhythm.stability_figures(minute, minute, counts)
        | rhythm.extreme_figures(minute, counts)
        | rhythm.cosinor_figures(minute, np.log1p(counts))
        | fragmentation_figures(minute, counts < _RESTING_COUNTS, np.ones(len(minute), bool))
    )
    if (diary := path.with_stem(f"{path.stem}_diary")).exists():
        spans = [_minutes([row["start"], row["end"]]) for row in _rows(diary) if row["kind"] != "off"]
        resting = np.any([(minute >= start) & (minute < stop) for start, stop in spans], axis=0)
        figures["sri_diary"] = rhythm.regularity(minute, resting)
    return figures


def _rest_figures(minute: np.ndarray, lying: np.ndarray) -> dict:
    """Return each night's longest period. These series are too short for a night to count as known."""
    figures = {}
    for period in sorted(rest_periods(minute, lying), key=np.ptp):
        for name, end in zip(("rest_start", "rest_end"), period.astype("datetime64[m]"), strict=True):
            figures[f"{name}{night_of(period.mean(), dt.UTC)}"] = str(end).replace("T", " ")
    return figures


def _movement_figures(path: Path) -> dict:
    samples = load_trial(path).samples()
    blocks = cut_blocks(samples)
    movement = measure_movement(samples, blocks, np.ones(len(blocks.second), bool), 40.0, UNCALIBRATED)
    means = {"epochs": len(movement), "enmo_mg": movement.enmo_mg.mean(), "mad_mg": movement.mad_mg.mean()}
    return means | intensity_figures(movement.enmo_mg)


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _minutes(times: list[str]) -> np.ndarray:
    return np.array(times, "datetime64[m]").astype(np.int64)


if __name__ == "__main__":
    card, results = Scorecard(), list(comparisons(TEST_DATA))
    for row, ours, agrees in results:
        if not agrees:
            print(f"{row['file']}, {row['measure']}: {ours}, but {row['peer']} has {row['value']}")
    card.at_least("Values that agree with the peers'", sum(each[2] for each in results), len(results))
    card.finish()
