"""A changed figure fails here until its method's number in `METHOD_VERSIONS` is raised.

The worker analyses old recordings again only when a number changes. The first run after that stores the new
figures under the new number: commit that file, and remove the old one.
"""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import upright
from benchmarks import scenes
from support.recordings import NOON_MS, recording, stamps_ms
from upright.analysis import METHOD_VERSIONS
from upright.timeline import Timeline

FIXTURES = Path(__file__).parents[2] / "fixtures"
SETTINGS = upright.AnalysisSettings(time_zone="America/Denver", valid_day_hours=1)
PUBLISHED = ("uptime_pct", "upright_hours", "steps_legacy_x", "steps_legacy_y")


def walk():
    return np.load(FIXTURES / "figures/emulated-walk.npy").astype(float)


def sketch(values):
    """A few numbers that move when any value, or their order, does."""
    values = np.nan_to_num(np.asarray(values, float))
    return [values.size, values.mean(), values.std(), (values * np.cos(np.arange(values.shape[-1]))).mean()]


@cache
def results():
    night = scenes.still(scenes.ON_BACK, 200)
    days = {
        "worn": [walk(), night, walk(), scenes.still(scenes.UPRIGHT, 150), walk()],
        "upside down": [scenes.strapped(walk(), upside_down=True)],
        "mailed": [walk(), scenes.mail(8)],
    }
    return {name: upright.analyze([scenes.recording_of(*parts)], SETTINGS) for name, parts in days.items()}


def readers_figures(folder):
    signals = walk()[:, :1500]
    epoch_ms = stamps_ms(60)
    tables = {
        "plain": (epoch_ms, signals),
        "bursts": (epoch_ms // 200 * 200, signals),
        "other units": (epoch_ms, signals * np.repeat([9.80665, np.pi / 180], 3)[:, None]),
        "stepped back": (epoch_ms - 9000 * (np.arange(1500) > 900), signals),
    }
    paths = {"archive": FIXTURES / "archive-v1/S01-P01-D001.zip"}
    for name, (stamps, values) in tables.items():
        paths[name] = folder / f"{name}.csv"
        rows, header = np.vstack([stamps, values]).T, "epoch_ms,ax,ay,az,gx,gy,gz"
        np.savetxt(paths[name], rows, ["%d"] + ["%.5f"] * 6, ",", header=header, comments="")
    for name, path in paths.items():
        (leg,) = upright.read(path)
        for sensor in ("accelerometer", "gyroscope"):
            stream = getattr(leg, sensor)
            stamps = stream.epoch_ms(0, stream.rows)
            yield f"{name} {sensor} start", int(stamps[0])
            yield f"{name} {sensor}", sketch(stamps - stamps[0]) + sketch(stream.values(0, stream.rows))


def timeline_figures(_):
    for rate_hz in (12.5, 25, 100):
        epoch_ms = stamps_ms(3000 / rate_hz, NOON_MS + 19 * 3_600_000 - 20_000, rate_hz)
        kept = np.r_[:700, 703:1500, 1800:3000]
        timeline = Timeline(recording(epoch_ms[kept], np.tile(walk(), 2)[:, kept]), SETTINGS)
        samples = timeline.read(-np.inf, np.inf)
        yield (
            f"{rate_hz} Hz",
            sketch(samples.epoch_ms - epoch_ms[0]) + sketch(samples.acc_g) + sketch(samples.gyr_dps),
        )
        yield f"{rate_hz} Hz hours", [day.hours_recorded for day in timeline.days]


def published_figures(_):
    for name, result in results().items():
        yield from ((f"{name} {column}", [row[column] for row in result.daily]) for column in PUBLISHED)
        yield f"{name} angle_deg", sketch(result.minutes["angle_deg"].to_pylist())


def measures_figures(_):
    for name, result in results().items():
        for column in result.daily[0].keys() - {*PUBLISHED}:
            yield from ((f"{name} {column}, day {row['day']}", row[column]) for row in result.daily)
        yield f"{name} tilt_deg", sketch(result.minutes["tilt_deg"].to_pylist())
        yield f"{name} flags", sorted(flag.code for flag in result.flags)


@pytest.mark.parametrize("method", METHOD_VERSIONS)
def test_figures_change_only_with_their_methods_version(method, tmp_path):
    figures = dict(globals()[f"{method}_figures"](tmp_path))
    versions = [method, "timeline"] if method in ("published", "measures") else [method]
    path = FIXTURES / "figures" / ("-".join(f"{name}-{METHOD_VERSIONS[name]}" for name in versions) + ".json")
    if not path.exists() and not os.environ.get("CI"):
        lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(figures.items())]
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    stored = json.loads(path.read_text())
    assert figures.keys() == stored.keys(), f"Raise METHOD_VERSIONS[{method!r}]."
    for name, value in stored.items():
        is_real = np.asarray(value).dtype.kind == "f"
        expected = pytest.approx(value, rel=1e-5, abs=1e-6) if is_real else value
        assert figures[name] == expected, f"{name} has changed. Raise METHOD_VERSIONS[{method!r}]."
