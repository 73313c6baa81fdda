"""The `[sentry]` table."""

from upright.settings.section import Section


class SentrySettings(Section, frozen=True):
    dsn: str | None = None  # Unset: nothing is sent.
