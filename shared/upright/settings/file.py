"""Finding and reading the settings file."""

import os
from pathlib import Path
from typing import Any

import msgspec

from upright.base.paths import default_config_file
from upright.errors import SettingsError
from upright.settings import Settings
from upright.settings.legacy import LegacySettings, legacy_config_file, split_legacy
from upright.settings.section import explain
from upright.settings.spelling import respell
from upright.settings.syntax import parse_toml

CONFIG_VARIABLE = "UPRIGHT_CONFIG"  # `--config` sets it, so that child processes read the same file.
MAX_FILE_BYTES = 64 * 1024


def own_settings_file() -> Path:
    """Where Upright's file is, or would be."""
    return Path(os.environ.get(CONFIG_VARIABLE) or default_config_file())


def settings_file() -> Path | None:
    """The file in force, if there is one: the one given, else ours, else MetaProcessor's."""
    if os.environ.get(CONFIG_VARIABLE):
        return own_settings_file()
    # A broken link counts, and is reported: falling back would send archives to another store.
    return next(filter(os.path.lexists, (default_config_file(), legacy_config_file())), None)


def load_settings() -> Settings:
    path = settings_file()
    return Settings() if path is None else read_settings(path)[0]


def read_settings(path: Path) -> tuple[Settings, LegacySettings | None]:
    """The settings, and MetaProcessor's tables where the file has them. Ours win over those."""
    document = _read_document(path)
    try:
        legacy, ours = split_legacy(document)
        tables = respell(ours, Settings)
        for name, values in legacy.translated().items() if legacy else ():
            if isinstance(tables.setdefault(name, {}), dict):
                tables[name] = values | tables[name]
        return msgspec.convert(tables, Settings, strict=False), legacy
    except (ValueError, msgspec.ValidationError) as error:
        raise SettingsError(f"{path}: {explain(error)} Correct it with `upright config edit`.") from None


def _read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}. Check the path of the settings file.") from error
    if len(content) > MAX_FILE_BYTES:
        raise SettingsError(f"{path} is too large to be a settings file. Check the path.")
    try:
        return parse_toml(content)
    except ValueError as error:
        raise SettingsError(
            f"{path} is not valid TOML: {error}. Correct it with `upright config edit`."
        ) from None
