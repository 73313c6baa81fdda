"""Jobs on this machine's cores."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from upright.base.system import memory_bytes, usable_cores
from upright_worker.runner.base import Runner
from upright_worker.runner.child import Children, Limits

_BYTES_PER_JOB = 2e9


def default_jobs() -> int:
    """A job for each core that this process may use, as far as the memory goes."""
    cores, memory = usable_cores(), memory_bytes()
    return max(1, min(cores, int(memory / _BYTES_PER_JOB))) if memory else cores


class LocalRunner(Runner):
    def __init__(self, jobs: int, limits: Limits, scratch: Path | None) -> None:
        super().__init__(limits)
        self._jobs = jobs
        self._children = Children(scratch)
        self._threads = ThreadPoolExecutor(jobs)

    @property
    def slots(self) -> int:
        return self._jobs

    def _start(self, request: bytes, limits: Limits) -> Future[bytes]:
        return self._threads.submit(self._children.call, request, limits)

    def _reply(self, future: Future[bytes]) -> bytes:
        return future.result()

    def close(self) -> None:
        self._children.closing.set()
        self._threads.shutdown(cancel_futures=True)
        self._children.close()
