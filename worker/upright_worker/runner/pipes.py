"""Messages through a process's standard input and output, which every system can hand to a child."""

import queue
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO

_LENGTH = struct.Struct("<Q")


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def receive_in_background(
    pipe: IO[bytes], at_end: Callable[[], None] = lambda: None
) -> queue.SimpleQueue[bytes | None]:
    """Return a queue that gets each message, and None once the other end has closed."""
    messages: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def receive() -> None:
        with suppress(OSError, struct.error, MemoryError, OverflowError), pipe:
            while True:
                (length,) = _LENGTH.unpack(pipe.read(_LENGTH.size))
                if len(message := pipe.read(length)) < length:
                    break
                messages.put(message)
        at_end()
        messages.put(None)

    threading.Thread(target=receive, daemon=True).start()
    return messages
