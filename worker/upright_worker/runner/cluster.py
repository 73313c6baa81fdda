"""Jobs on a Dask cluster. Each still runs in a child process, since Dask cannot stop a thread that hangs."""

import logging
import os
import time
from concurrent.futures import CancelledError
from functools import cache
from typing import Any
from uuid import uuid4

from upright.base.terminal import note
from upright.base.times import machine_zone_name
from upright.errors import PassingError, UprightError, UsageError
from upright.version import __version__
from upright_worker.runner.base import Runner
from upright_worker.runner.child import Children, JobStoppedError, Limits

try:
    import distributed
except ImportError as error:
    raise UprightError(
        "--scheduler needs Dask. Run `pip install '.[cluster]'` in Upright's folder."
    ) from error

_CONNECT_S = 10
_COUNT_SLOTS_EVERY_S = 5


class SchedulerError(PassingError):
    code = "scheduler"


@cache
def _children(zone: str) -> Children:
    """Return a node's job processes.

    In the caller's time zone: a recording that states none must not get a node's.
    """
    return Children(distributed.get_worker().local_directory, TZ=zone)


def _run_on_node(request: bytes, limits: Limits, version: str, zone: str) -> bytes:
    if version != __version__:
        raise PassingError(
            f"A Dask worker has Upright {__version__}, not {version}. Install the same version on every node."
        )
    return _children(zone).call(request, limits)


class ClusterRunner(Runner):
    def __init__(self, address: str, limits: Limits) -> None:
        super().__init__(limits)
        self._address = address
        self._zone = os.environ.get("TZ") or machine_zone_name()
        self._slots = 0
        self._counted_at = -float("inf")
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Its tracebacks repeat our errors.
        try:
            distributed.comm.get_address_host_port(address)  # A client that fails on this never closes.
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except OSError as error:
            raise self._unreachable() from error
        except (ValueError, TypeError) as error:
            raise UsageError(f"{address} cannot be used as a scheduler's address: {error}") from error
        if not self.slots:
            note(f"The scheduler at {address} has no workers yet. Jobs wait until one joins.")

    @property
    def slots(self) -> int:
        if time.monotonic() - self._counted_at > _COUNT_SLOTS_EVERY_S:
            self._counted_at = time.monotonic()
            try:
                self._slots = sum(self._client.nthreads(callback_timeout=_CONNECT_S).values())
            except Exception as error:  # Dask has no one type for a lost connection.
                raise self._unreachable() from error
        return self._slots

    def _start(self, request: bytes, limits: Limits) -> Any:
        try:
            return self._client.submit(
                _run_on_node, request, limits, __version__, self._zone, key=f"upright-{uuid4().hex}"
            )
        except Exception as error:
            raise self._unreachable() from error

    def _reply(self, future: Any) -> bytes:
        try:
            return future.result()
        except distributed.KilledWorker as error:
            raise JobStoppedError("Each Dask worker that took the job died. See their logs.") from error
        except (CancelledError, OSError) as error:
            raise self._unreachable() from error

    def close(self) -> None:
        self._client.close()

    def _unreachable(self) -> SchedulerError:
        return SchedulerError(
            f"The Dask scheduler at {self._address} does not answer. Check its address, and that it runs."
        )
