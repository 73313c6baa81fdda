"""Running programs on the host, and saying how the rehearsal goes."""

import os
import shutil
import subprocess
import time
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


class RehearsalError(Exception):
    """Something could not be built, or did not happen as it should."""


def expect(holds: object, complaint: str) -> None:
    if not holds:
        raise RehearsalError(complaint)


def say(message: str) -> None:
    print(f"{time.strftime('%H:%M:%S')} {message}", flush=True)


def run(*command: str | Path, **options) -> str:
    """Return a command's output, or raise with the end of it."""
    done = subprocess.run(command, capture_output=True, text=True, **options)
    if done.returncode:
        shown = " ".join(map(str, command))[:300]
        raise RehearsalError(f"`{shown}` failed:\n{(done.stdout + done.stderr)[-3000:]}")
    return done.stdout


def check_host(emulator: str) -> None:
    if missing := [name for name in ("mmdebstrap", "mke2fs", emulator) if not shutil.which(name)]:
        packages = "mmdebstrap e2fsprogs qemu-system-x86 qemu-user-static"
        raise RehearsalError(f"{missing[0]} is missing. Run `sudo apt install {packages}`.")
    if os.geteuid():
        raise RehearsalError("The installers need root, in a chroot. Run this with sudo.")
