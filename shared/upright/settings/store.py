"""The `[store]` table."""

from upright.settings.section import Section


class StoreSettings(Section, frozen=True):
    url: str | None = None  # s3://bucket/prefix or a folder. Unset: a folder in the state directory.
    endpoint_url: str | None = None
    region: str | None = None
    access_key: str | None = None
    secret_key: str | None = None
