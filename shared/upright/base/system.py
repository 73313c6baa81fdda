"""The calls that differ between Linux, macOS and Windows. Each is used where it exists."""

import errno
import hashlib
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from upright.errors import UsageError

_os: Any = os  # For names that the type checker knows on some systems only.
_fcntl: Any
try:
    _fcntl = import_module("fcntl")
except ImportError:
    _fcntl = None

IS_POSIX = _fcntl is not None

_DISK_TEMP = "/var/tmp"
_LOCKED_BYTE = 1 << 30  # Windows' locks also bar reading, so the one that is locked lies past the content.
_RETRY_LOCK_S = 0.05
_SEEKING = threading.Lock()
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # As in glibc's malloc.h.
_KEPT_FREE_BYTES = 1 << 30


def require_posix(what: str) -> None:
    if not IS_POSIX:
        raise UsageError(f"{what} needs Linux.")


def take_lock(file: BinaryIO | int, *, shared: bool = False, wait: bool = False) -> bool:
    """Lock an open file or descriptor until it is closed. Without `wait`, return False if it is taken."""
    if not IS_POSIX:
        return _take_windows_lock(file if isinstance(file, int) else file.fileno(), wait)
    try:
        _fcntl.flock(file, (_fcntl.LOCK_SH if shared else _fcntl.LOCK_EX) | (0 if wait else _fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    return True


def _take_windows_lock(descriptor: int, wait: bool) -> bool:
    msvcrt = import_module("msvcrt")
    place = os.lseek(descriptor, 0, os.SEEK_CUR)
    os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
    try:
        while True:
            with suppress(PermissionError):
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
                return True
            if not wait:
                return False
            time.sleep(_RETRY_LOCK_S)
    finally:
        os.lseek(descriptor, place, os.SEEK_SET)


@contextmanager
def folder_lock(folder: Path, *, wait: bool = True) -> Iterator[bool]:
    """Lock a folder, and give whether that succeeded. Where the file system has no locks, it always does."""
    if not IS_POSIX:
        with _lock_by_name(folder, wait) as had:
            yield had
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        had = True
        with suppress(OSError):
            had = take_lock(descriptor, wait=wait)
        yield had
    finally:
        os.close(descriptor)


@contextmanager
def _lock_by_name(folder: Path, wait: bool) -> Iterator[bool]:
    """Lock a file elsewhere in its stead: Windows cannot open a folder, or remove one with a lock in it."""
    from filelock import FileLock, Timeout

    digest = hashlib.sha256(os.fsencode(os.path.normcase(folder.resolve(strict=True)))).hexdigest()[:24]
    lock = FileLock(private_temp_folder() / f"{digest}.lock")
    try:
        lock.acquire(blocking=wait, poll_interval=_RETRY_LOCK_S)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def write_at(descriptor: int, content: memoryview, offset: int) -> int:
    """Write at an offset, from any thread, and return the number of bytes written."""
    if hasattr(os, "pwrite"):
        return _os.pwrite(descriptor, content, offset)
    with _SEEKING:
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.write(descriptor, content)


def read_at(descriptor: int, buffer: memoryview, offset: int) -> int:
    """Fill a buffer from an offset, from any thread, and return the number of bytes read."""
    if hasattr(os, "preadv"):
        return _os.preadv(descriptor, [buffer], offset)
    with _SEEKING, open(descriptor, "rb", buffering=0, closefd=False) as file:
        file.seek(offset)
        return file.readinto(buffer)


def drop_from_cache(descriptor: int) -> None:
    """Have a synced file's next read come from the disk, where that can be asked."""
    if hasattr(os, "posix_fadvise"):
        _os.posix_fadvise(descriptor, 0, 0, _os.POSIX_FADV_DONTNEED)


def make_private(descriptor: int, like: os.stat_result | None) -> None:
    """Close a file to other users, or give it the owner and mode of the one that it replaces.

    On Windows, a file has the permissions of its folder.
    """
    if IS_POSIX:
        _os.fchmod(descriptor, like.st_mode & 0o770 if like else 0o600)
        if like and _os.geteuid() == 0:
            _os.fchown(descriptor, like.st_uid, like.st_gid)


def scratch_folder() -> str:
    """Return the folder for large temporary files. /tmp is avoided, since it is often held in memory."""
    chosen = os.environ.get("TMPDIR")
    usable = chosen and os.access(chosen, os.W_OK | os.X_OK)
    if IS_POSIX and not usable and os.access(_DISK_TEMP, os.W_OK):
        return _DISK_TEMP
    return tempfile.gettempdir()


def private_temp_folder() -> Path:
    """Return a folder that lasts between runs and is this user's alone, even with a read-only home."""
    if not IS_POSIX:  # Each user has a temporary folder of their own there.
        (folder := Path(tempfile.gettempdir(), "upright")).mkdir(exist_ok=True)
        return folder
    # A job's own TMPDIR ends with the job.
    folder = Path(
        _DISK_TEMP if os.access(_DISK_TEMP, os.W_OK) else tempfile.gettempdir(), f"upright-{_os.geteuid()}"
    )
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != _os.geteuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is open to other users")
    return folder


def usable_cores() -> int:
    return len(_os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_bytes() -> int | None:
    if sys.platform == "win32":
        with suppress(ImportError):
            return import_module("psutil").virtual_memory().total
    return _os.sysconf("SC_PAGE_SIZE") * _os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else None


def private_memory_mb(pid: int) -> float:
    """Return the memory that a process has to itself. Only Linux says; elsewhere it is 0."""
    try:
        _, resident, shared = map(int, Path(f"/proc/{pid}/statm").read_bytes().split()[:3])
        return (resident - shared) * _os.sysconf("SC_PAGE_SIZE") / 1e6
    except (OSError, AttributeError):
        return 0


def reuse_freed_memory() -> None:
    """Keep freed memory for the next array, of any thread. Only glibc can be asked.

    Otherwise each large array comes fresh from the system, which must first fill it with zeros.
    """
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_ARENA_MAX, 1)
            mallopt(_M_MMAP_MAX, 0)
            mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE_BYTES)


def was_killed(exit_status: int) -> bool:
    return -exit_status == getattr(signal, "SIGKILL", None)


def is_open_for_writing(path: Path) -> bool:
    """Return whether a program is known to be writing the file. Only Linux tells, and only its owner."""
    if sys.platform == "linux" and IS_POSIX:
        try:
            with path.open("rb") as file:
                _fcntl.fcntl(
                    file, _fcntl.F_SETSIG, signal.SIGURG
                )  # A broken lease must not end this process.
                _fcntl.fcntl(file, _fcntl.F_SETLEASE, _fcntl.F_RDLCK)
        except OSError as error:
            return error.errno == errno.EAGAIN
    return False
