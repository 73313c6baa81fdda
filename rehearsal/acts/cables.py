"""The cables' colours, as the console shows them: two that look alike need a warning from `config check`."""

import subprocess
import sys
import tempfile
from itertools import combinations
from pathlib import Path
from typing import get_args

from rehearsal.clinic import COLOURS, SETTINGS, Clinic, settings_text
from rehearsal.guest import wait_for
from rehearsal.host import expect, say
from rehearsal.legibility import look_alike
from upright.settings.station import Colour

_MOST_CABLES = 8


def play(clinic: Clinic) -> None:
    others = [colour for colour in get_args(Colour) if colour not in COLOURS]
    eight = [*others, *COLOURS][:_MOST_CABLES]
    shown = _looks(clinic, "cables-three", list(COLOURS))
    clinic.guest.write(SETTINGS, settings_text(eight))
    clinic.guest.run("systemctl stop upright-station")
    clinic.photograph("station-down", "down")
    clinic.guest.run("systemctl start upright-station")
    wait_for("the station", clinic.view)
    shown |= _looks(clinic, "cables-eight", eight)
    for pair in combinations(get_args(Colour), 2):
        if look_alike(*(shown[colour] for colour in pair)):
            say(f"  {' and '.join(pair)} look alike")
            if not is_warned_of(pair):
                clinic.illegible.append(f"{' and '.join(pair)} look alike, and `config check` does not warn")


def is_warned_of(pair: tuple[str, str]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "config.toml")).write_text(settings_text(pair))
        command = [sys.executable, "-m", "upright", "--config", path, "config", "check"]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return any(all(colour in warning.lower() for colour in pair) for warning in said.split("Warning:")[1:])


def _looks(clinic: Clinic, name: str, colours: list[str]) -> dict[str, tuple[int, int, int]]:
    clinic.console.wait_for(f"{colours[0]} cable")
    picture = clinic.photograph(name, "empty")
    looks = {colour: look for colour in colours if (look := picture.band_beside(f"{colour} cable"))}
    expect(list(looks) == colours, f"Of {len(colours)} cables, {name}.png shows only {list(looks)}.")
    return looks
