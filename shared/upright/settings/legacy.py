"""MetaProcessor's `[general]` and `[aws]` tables, as our settings."""

from pathlib import Path
from typing import Annotated, Any

import msgspec

from upright.base.paths import config_home
from upright.settings.metaprocessor import MetaProcessorSettings
from upright.settings.section import Secret, Section, check_pattern
from upright.settings.spelling import bare, nearest, respell


def _pattern(regex: str | None) -> str | None:
    return None if regex == "*" else regex


class General(Section, frozen=True):
    utc_offset: Annotated[float, msgspec.Meta(ge=-14, le=14)] | None = None
    gd_location: str | None = None
    gp_regex: str | None = None  # MetaProcessor never uses it.
    sg_regex: str | None = None
    sp_regex: str | None = None
    sd_regex: str | None = None

    def __post_init__(self) -> None:
        for key in ("sg_regex", "sp_regex", "sd_regex"):
            check_pattern(key.replace("_", "-"), _pattern(getattr(self, key)))


class Aws(Section, frozen=True):
    bucket: str | None = None
    endpoint_url: str | None = None
    endpoint: str | None = None  # The name that its `config init` writes.
    region: str | None = None
    access_key: Secret | None = None
    secret_key: Secret | None = None


class LegacySettings(Section, frozen=True):
    general: General = General()
    aws: Aws = Aws()

    def translated(self) -> dict[str, dict[str, Any]]:
        general, aws = self.general, self.aws
        tables: dict[str, dict[str, Any]] = {
            "analysis": {"time_zone": MetaProcessorSettings(None, general.utc_offset).time_zone},
            "ids": {
                "study_pattern": _pattern(general.sg_regex),
                "participant_pattern": _pattern(general.sp_regex),
                "device_pattern": _pattern(general.sd_regex),
            },
            "metaprocessor": {"data_folder": general.gd_location, "utc_offset_hours": general.utc_offset},
            "store": {
                "url": aws.bucket and f"s3://{aws.bucket.removeprefix('s3://')}",
                "endpoint_url": aws.endpoint_url or aws.endpoint,
                "region": aws.region,
                "access_key": aws.access_key,
                "secret_key": aws.secret_key,
            },
        }
        return {name: {k: v for k, v in table.items() if v is not None} for name, table in tables.items()}


def legacy_config_file() -> Path:
    return config_home() / "metaprocessor" / "config.toml"


def split_legacy(document: dict[str, Any]) -> tuple[LegacySettings | None, dict[str, Any]]:
    """MetaProcessor's tables, if there are any, and the rest of the document."""
    kinds: dict[str, type[Section]] = {"general": General, "aws": Aws}
    theirs = {
        name: _relevant(table, kinds[bare(name)]) for name, table in document.items() if bare(name) in kinds
    }
    rest = {name: table for name, table in document.items() if name not in theirs}
    if not theirs:
        return None, rest
    return msgspec.convert(respell(theirs, LegacySettings), LegacySettings, strict=False), rest


def _relevant(table: Any, kind: type[Section]) -> Any:
    """Keep the keys of a table that we know, or nearly know.

    MetaProcessor allows keys of any name, so only one that looks misspelt is an error.
    """
    if not isinstance(table, dict):
        return table
    return {key: value for key, value in table.items() if nearest(key, kind.__struct_fields__)}
