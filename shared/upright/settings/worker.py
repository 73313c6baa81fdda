"""The `[worker]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from upright.settings.section import Section, about, check_pattern

Positive = Annotated[float, Meta(gt=0, le=1e7)]


class WorkerSettings(Section, frozen=True):
    """The worker, which analyses what arrives in the store and publishes it on the shared drive."""

    out: Annotated[str | None, about("The results folder. Prepare it once, with `upright worker setup`.")] = (
        None
    )
    pattern: Annotated[
        str, about("The keys to take: a regular expression for the whole key, in any letter case.")
    ] = ".*\\.zip"
    poll_interval_s: Annotated[Positive, about("How often the store is listed.")] = 60.0
    delete_after: Annotated[
        bool, about("Remove each archive from the store once the drive's copy was read back.")
    ] = False
    jobs: Annotated[Annotated[int, Meta(ge=1)] | None, about("Jobs at once. Unset: one for each core.")] = (
        None
    )
    scheduler: Annotated[str | None, about("A Dask scheduler's address, to run the jobs on a cluster.")] = (
        None
    )
    job_minutes: Annotated[Positive, about("A job that runs longer is stopped.")] = 30.0
    job_memory_mb: Annotated[Positive, about("A job that needs more is stopped.")] = 8000.0
    station_silent_minutes: Annotated[
        Positive, about("A station without a heartbeat for this long is reported.")
    ] = 60.0
    once_within_hours: Annotated[
        Positive, about("With `run --once` on a timer, `worker status` fails if it last ran longer ago.")
    ] = 48.0
    audit_days: Annotated[Positive, about("Each of the drive's copies is read again within this time.")] = (
        30.0
    )
    study_file: Annotated[
        str | None, about("With a study file, the study report is kept current on the drive.")
    ] = None
    features: Annotated[
        Literal["minimal", "efficient", "comprehensive"] | None, about("Computed for each recording.")
    ] = None
    feature_window: Annotated[str | None, about('Such as "60s". Unset: features of whole days.')] = None
    feature_job_minutes: Annotated[Positive, about("The time limit for one recording's features.")] = 1440.0

    def __post_init__(self) -> None:
        check_pattern("pattern", self.pattern)
