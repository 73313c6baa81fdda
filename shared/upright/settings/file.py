"""Finding and reading the settings file."""

import os
import tomllib
from pathlib import Path

import msgspec

from upright.errors import SettingsError
from upright.places import default_config_file
from upright.settings import Settings
from upright.settings.section import explain

CONFIG_VARIABLE = "UPRIGHT_CONFIG"  # `--config` sets it, so that child processes read the same file.


def settings_file() -> Path | None:
    """The file in force, if there is one."""
    if given := os.environ.get(CONFIG_VARIABLE):
        return Path(given)
    return default_config_file() if default_config_file().exists() else None


def load_settings() -> Settings:
    path = settings_file()
    if path is None:
        return Settings()
    try:
        return msgspec.convert(tomllib.loads(path.read_text(encoding="utf-8-sig")), Settings, strict=False)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}. Check the path of the settings file.") from error
    except msgspec.ValidationError as error:
        raise SettingsError(f"{path}: {explain(error)} Correct it with `upright config edit`.") from error
    except ValueError as error:
        raise SettingsError(
            f"{path} is not valid TOML: {error}. Correct it with `upright config edit`."
        ) from error
