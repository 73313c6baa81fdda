"""Where settings and local state live."""

import hashlib
import os
import sys
from pathlib import Path


def config_home() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")


def default_config_file() -> Path:
    if sys.platform == "win32" and not os.environ.get("XDG_CONFIG_HOME"):
        import platformdirs

        return platformdirs.user_config_path("upright", appauthor=False, roaming=True) / "config.toml"
    return config_home() / "upright" / "config.toml"


def state_folder() -> Path:
    """systemd's state directory under a unit, else the XDG one."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(os.pathsep)[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "upright"


def worker_folder(drive_root: Path) -> Path:
    """Return the state folder of the worker that publishes to `drive_root`. Each drive has its own."""
    digest = hashlib.sha256(os.fsencode(os.path.realpath(drive_root))).hexdigest()[:12]
    return state_folder() / "worker" / digest


def worker_folders() -> list[Path]:
    """Return the state folder of every worker that has run here."""
    return sorted((state_folder() / "worker").glob("*/"))


def station_folder() -> Path:
    return state_folder() / "station"
