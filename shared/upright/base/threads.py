"""Threads, for spare cores and for calls that may block. Results never depend on how many there are."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

MOST_THREADS = 2  # Each holds a day in memory.

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# One by default: where recordings run side by side, each core already has its own.
_threads = ContextVar("threads", default=1)


@contextmanager
def using_cores(cores: int) -> Iterator[None]:
    token = _threads.set(min(cores, MOST_THREADS))
    try:
        yield
    finally:
        _threads.reset(token)


def thread_count() -> int:
    return _threads.get()


def threaded_map(
    function: Callable[[Item], Outcome], items: Iterable[Item], spare: int = 1
) -> Iterator[Outcome]:
    """Like `map`, in order, and at most `spare` items further ahead than there are threads."""
    threads = thread_count()
    if threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        under_way: deque[Future[Outcome]] = deque()
        for item in items:
            under_way.append(pool.submit(function, item))
            if len(under_way) >= threads + spare:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()


def meanwhile(work: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """Return a function that gives the outcome of `work`. With a core to spare, the work starts now."""
    return work if thread_count() == 1 else in_background(work).result


def in_background(work: Callable[[], Outcome]) -> Future[Outcome]:
    """Start `work` on a thread that does not keep the process alive: a dead mount can block for ever."""
    future: Future[Outcome] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
