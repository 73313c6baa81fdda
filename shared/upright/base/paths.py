"""Where settings and local state live."""

import os
from pathlib import Path


def config_home() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")


def default_config_file() -> Path:
    return config_home() / "upright" / "config.toml"


def state_folder() -> Path:
    """systemd's state directory under a unit, else the XDG one."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "upright"
