"""The `[worker]` table."""

from upright.settings.section import Section


class WorkerSettings(Section, frozen=True):
    out: str | None = None  # The results folder on the shared drive.
