"""Killing a process at any write, and a disk that forgets in a power cut whatever was not synced."""

import os
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

_WRITES = ("replace", "rename", "link", "unlink", "rmdir", "mkdir", "pwrite", "ftruncate")
_LONGEST_STEP_CPU_S = 120


class Killed(BaseException):
    """The process is gone. Every later write raises this too, so nothing is cleaned up."""


class TimedOut(BaseException):
    pass


class Durable:
    """What a machine's disk would hold after a power cut: contents and names as of their last fsync."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._contents: dict[int, bytes] = {}
        self._names: dict[
            int, dict[str, tuple[int, bool]]
        ] = {}  # A folder's entries: inode, and if a folder.
        self._held: dict[int, int] = {}  # Descriptors, so that no inode's number is used again.
        self._top = root.stat().st_ino
        for folder, _, files in os.walk(root):  # All that earlier steps wrote has long reached the disk.
            for path in (folder, *(f"{folder}/{name}" for name in files)):
                self.sync(path)

    def sync(self, path: str) -> None:
        facts = os.stat(path)  # noqa: PTH116
        self._hold(path, facts.st_ino)
        if not stat.S_ISDIR(facts.st_mode):
            self._contents[facts.st_ino] = Path(path).read_bytes()
            return
        entries = list(os.scandir(path))
        self._names[facts.st_ino] = {each.name: (each.inode(), each.is_dir()) for each in entries}
        for each in entries:
            self._hold(each.path, each.inode())

    def cut_power(self) -> None:
        self._restore(self._root, self._top)

    def close(self) -> None:
        for descriptor in self._held.values():
            os.close(descriptor)

    def _hold(self, path: str, inode: int) -> None:
        if inode not in self._held:
            self._held[inode] = os.open(path, os.O_PATH)

    def _restore(self, folder: Path, inode: int) -> None:
        names = self._names.get(inode, {})
        for path in folder.iterdir():
            if path.name not in names or names[path.name][1] != path.is_dir():
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        for name, (child, is_folder) in sorted(names.items()):
            path, content = folder / name, self._contents.get(child, b"")
            if is_folder:
                path.mkdir(exist_ok=True)
                self._restore(path, child)
            elif not path.exists() or path.read_bytes() != content:
                path.unlink(missing_ok=True)
                path.write_bytes(content)


class Disk:
    def __init__(self) -> None:
        self.writes = 0  # In this step.
        self._kill_at: float = float("inf")
        self._durable: Durable | None = None
        self._deadline_s = float("inf")

    def count_write(self) -> None:
        self.writes += 1
        self.check_alive()

    def check_alive(self) -> None:
        if self.writes >= self._kill_at:
            raise Killed
        if time.process_time() > self._deadline_s:
            self._deadline_s = float("inf")
            raise TimedOut

    @contextmanager
    def installed(self) -> Iterator[None]:
        with ExitStack() as stack:
            for name in _WRITES:
                stack.enter_context(mock.patch.object(os, name, self._counted(getattr(os, name))))
            stack.enter_context(mock.patch.object(os, "fsync", self._counted(self._fsync)))
            yield

    def run(
        self, work: Callable[[], object], kill_at: int | None = None, cut_power_of: Path | None = None
    ) -> bool:
        """Do the work, and return whether it was killed. A power cut that comes too late comes at its end."""
        durable = self._durable = Durable(cut_power_of) if cut_power_of else None
        self.writes, self._kill_at = 0, kill_at or float("inf")
        self._deadline_s = time.process_time() + _LONGEST_STEP_CPU_S
        try:
            work()
            was_killed = self.writes >= self._kill_at
        except Killed:
            was_killed = True
        finally:
            self._kill_at, self._deadline_s, self._durable = float("inf"), float("inf"), None
        if durable:
            durable.cut_power()
            durable.close()
        return was_killed or bool(durable)

    def _counted(self, call: Callable[..., object]) -> Callable[..., object]:
        def counted(*arguments: object, **options: object) -> object:
            self.count_write()
            return call(*arguments, **options)

        return counted

    def _fsync(self, descriptor: int) -> None:
        if self._durable:
            self._durable.sync(f"/proc/self/fd/{descriptor}")
