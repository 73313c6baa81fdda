"""Finished work, a file for each day and channel, so that an interrupted run can resume."""

import hashlib
import zipfile
from dataclasses import dataclass, fields
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

from upright.base.durable import durable_file
from upright.base.names import safe_name
from upright.errors import InputError
from upright.features.channels import ChannelFeatures, daily_names
from upright.features.days import LegDay
from upright.features.selection import Selection
from upright.version import __version__

FOLDER = ".parts"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    path: Path

    def save(self, features: ChannelFeatures) -> None:
        with durable_file(self.path) as file:
            np.savez(file, format_version=FORMAT_VERSION, **vars(features))

    def load(self) -> ChannelFeatures | None:
        """Read the saved features. None if they are missing or damaged, and so have to be computed."""
        try:
            with self.path.open("rb") as file, np.load(file) as arrays:
                if arrays["format_version"] > FORMAT_VERSION:
                    raise InputError(
                        f"{self.path} is from a newer Upright. Upgrade this one, or remove the file."
                    )
                return ChannelFeatures(*(arrays[field.name] for field in fields(ChannelFeatures)))
        except (FileNotFoundError, EOFError, KeyError, ValueError, NotImplementedError, zipfile.BadZipFile):
            return None


class Checkpoints:
    """The saved work in an output folder.

    A part's name is a digest of all that decides its values, so a stale one is never found.
    """

    def __init__(self, out: Path, selection: Selection) -> None:
        self._folder = out / FOLDER
        self._recipes = {
            channel: digest(__version__, _tsfresh_version(), channel, request.window_s, daily_names(request))
            for channel, request in selection.requests.items()
        }

    def of(self, fingerprint: str, about: LegDay, channel: str) -> Checkpoint:
        name = digest(
            self._recipes[channel], fingerprint, about.leg_index, about.day.start_ms, about.day.stop_ms
        )
        return Checkpoint(self._folder / safe_name(about.recording_id) / f"{name}.npz")


def digest(*facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]


@cache
def _tsfresh_version() -> str | None:
    try:
        return version("tsfresh")
    except PackageNotFoundError:
        return None
