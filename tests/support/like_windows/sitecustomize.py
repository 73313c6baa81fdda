"""With this folder on PYTHONPATH, Python lacks the calls that Windows lacks, and refuses as it does."""

import contextlib
import errno
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import types

HIDDEN = (
    "pread pwrite preadv pwritev sysconf posix_fadvise fchmod fchown chown geteuid getuid getgid fork killpg "
    "setsid statvfs sched_getaffinity fdatasync mkfifo"
)
real = types.SimpleNamespace(open=os.open, fsync=os.fsync, popen=subprocess.Popen.__init__)


def open_no_folder(path, flags, *rest, **named):
    if os.path.isdir(path) and flags & os.O_TMPFILE != os.O_TMPFILE:  # noqa: PTH112
        raise PermissionError(errno.EACCES, "Permission denied", path)
    return real.open(path, flags, *rest, **named)


def fsync_if_writable(descriptor):
    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
    real.fsync(descriptor)


def popen_without_descriptors(self, *arguments, **named):
    assert not named.get("pass_fds"), "pass_fds not supported on Windows."
    real.popen(self, *arguments, **named)


def unless_open(change):
    def guarded(*paths, **named):
        wanted = tuple(f"{os.path.realpath(os.fsdecode(path))}/" for path in paths)
        for entry in list(os.scandir("/proc/self/fd")):
            held = ""
            with contextlib.suppress(OSError):
                held = os.readlink(entry.path)  # noqa: PTH115
            if f"{held}/".startswith(wanted) and os.path.isfile(held):  # noqa: PTH113
                raise PermissionError(errno.EACCES, "It is being used by a process", held)
        return change(*paths, **named)

    return guarded


for name in HIDDEN.split():
    delattr(os, name)
for name in ("fcntl", "grp", "resource", "termios"):
    sys.modules[name] = None
subprocess.signal = types.SimpleNamespace(**vars(signal))
del signal.SIGKILL, signal.SIGHUP
shutil._use_fd_functions = False
os.open, os.fsync, subprocess.Popen.__init__ = open_no_folder, fsync_if_writable, popen_without_descriptors
os.rename, os.replace, os.unlink = map(unless_open, (os.rename, os.replace, os.unlink))
