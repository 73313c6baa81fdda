"""The `[worker]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from upright.settings.section import Section, check_pattern

Positive = Annotated[float, Meta(gt=0, le=1e7)]


class WorkerSettings(Section, frozen=True):
    """The worker, which analyses what arrives in the store and publishes it on the shared drive."""

    out: str | None = None  # The results folder. Prepare it once, with `upright worker setup`.
    pattern: str = r".*\.zip"  # The keys to take: a regular expression for the whole key, in any letter case.
    poll_interval_s: Positive = 60.0  # How often the store is listed.
    delete_after: bool = False  # Remove each archive from the store once the drive's copy was read back.
    jobs: Annotated[int, Meta(ge=1)] | None = None  # Jobs at once. Unset: one for each core.
    scheduler: str | None = None  # A Dask scheduler's address, to run the jobs on a cluster.
    job_minutes: Positive = 30.0  # A job that runs longer is stopped.
    job_memory_mb: Positive = 8000.0  # A job that needs more is stopped.
    station_silent_minutes: Positive = 60.0  # A station without a heartbeat for this long is reported.
    study_file: str | None = None  # With a study file, the study report is kept current on the drive.
    features: Literal["minimal", "efficient", "comprehensive"] | None = None  # Computed for each recording.
    feature_window: str | None = None  # Such as "60s". Unset: features of whole days.
    feature_job_minutes: Positive = 1440.0  # The time limit for one recording's features.

    def __post_init__(self) -> None:
        check_pattern("pattern", self.pattern)
