"""What the local runner and the cluster's have in common."""

import pickle
import queue
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from upright_worker.runner.child import Limits

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Outcome(Generic[Item, Value]):
    item: Item
    value: Value | None = None
    error: Exception | None = None

    def result(self) -> Value:
        """What the job returned. Raises what it raised."""
        if self.error is not None:
            raise self.error
        return cast(Value, self.value)


class Runner(ABC):
    """Runs jobs in other processes.

    Use `run`, or `submit` and `finished` where there is other work to do between jobs.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._items: dict[Any, object] = {}  # By future.
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many jobs can run at once. A cluster's changes as workers come and go."""

    @property
    def unfinished(self) -> int:
        return len(self._items)

    @property
    def has_room(self) -> bool:
        """Whether to submit more. A short queue keeps every slot busy while the caller handles an outcome."""
        return self.unfinished < 2 * max(self.slots, 1)

    def submit(self, function: Callable[[Item], object], item: Item, limits: Limits | None = None) -> None:
        future = self._start(pickle.dumps((function, item)), limits or self._limits)
        self._items[future] = item
        future.add_done_callback(self._ended.put)

    def finished(self, wait_s: float) -> list[Outcome[Any, Any]]:
        """The jobs that have ended, after waiting up to `wait_s` for the first."""
        futures = []
        with suppress(queue.Empty):
            futures.append(self._ended.get(timeout=wait_s))
            while True:
                futures.append(self._ended.get_nowait())
        return [self._outcome(future) for future in futures]

    def run(self, function: Callable[[Item], Value], items: Iterable[Item]) -> Iterator[Outcome[Item, Value]]:
        """An outcome for each item, in the order that they end. A failed job stops no other."""
        for item in items:
            while not self.has_room:
                yield from self.finished(1)
            self.submit(function, item)
        while self.unfinished:
            yield from self.finished(1)

    def _outcome(self, future: Any) -> Outcome[Any, Any]:
        item = self._items.pop(future)
        try:
            value, error = pickle.loads(self._reply(future))
        except Exception as fault:
            value, error = None, fault
        return Outcome(item, value, error)

    @abstractmethod
    def _start(self, request: bytes, limits: Limits) -> Any:
        """A future for the reply to a pickled function and item."""

    @abstractmethod
    def _reply(self, future: Any) -> bytes: ...

    @abstractmethod
    def close(self) -> None: ...
