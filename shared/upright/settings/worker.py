"""The `[worker]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from upright.settings.section import Section, check_pattern

Positive = Annotated[float, Meta(gt=0, le=1e7)]


class WorkerSettings(Section, frozen=True):
    out: str | None = None  # The results folder on the shared drive.
    pattern: str = r".*\.zip"  # A regular expression for the whole key under the prefix, in any letter case.
    poll_interval_s: Positive = 60.0
    delete_after: bool = False  # Remove each archive from the store once the drive's copy was read back.
    jobs: Annotated[int, Meta(ge=1)] | None = None  # Unset: one for each core.
    scheduler: str | None = None
    job_minutes: Positive = 30.0
    job_memory_mb: Positive = 8000.0
    station_silent_minutes: Positive = 60.0  # A station without a heartbeat for this long is reported.
    study_file: str | None = None
    features: Literal["minimal", "efficient", "comprehensive"] | None = None
    feature_window: str | None = None
    feature_job_minutes: Positive = 1440.0

    def __post_init__(self) -> None:
        check_pattern("pattern", self.pattern)
