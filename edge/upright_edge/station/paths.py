"""Where the station keeps its state."""

from pathlib import Path

from upright.base.paths import state_folder


def station_folder() -> Path:
    return state_folder() / "station"
