"""One way to run jobs, each in a process of its own, on this machine or on a Dask cluster.

    with open_runner(jobs, scheduler) as runner:
        for outcome in runner.run(function, items):
            ...

`function` is a module-level function of one item. Items and results are pickled, so keep them small and
pass big data as files. Processes are reused from job to job, with their imports and compiled kernels.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from upright_worker.runner.base import Outcome, Runner
from upright_worker.runner.child import NO_LIMITS, JobStoppedError, Limits
from upright_worker.runner.local import LocalRunner, default_jobs

__all__ = ["JobStoppedError", "Limits", "Outcome", "Runner", "default_jobs", "open_runner"]


@contextmanager
def open_runner(
    jobs: int | None = None,
    scheduler: str | None = None,
    limits: Limits = NO_LIMITS,
    scratch: Path | None = None,
) -> Iterator[Runner]:
    """A runner on `scheduler` if one is given, else on `jobs` local processes.

    Local jobs keep their temporary files under `scratch`, and are ended when the block ends.
    """
    runner: Runner
    if scheduler:
        from upright_worker.runner.cluster import ClusterRunner

        runner = ClusterRunner(scheduler, limits)
    else:
        runner = LocalRunner(jobs or default_jobs(), limits, scratch)
    with closing(runner):
        yield runner
