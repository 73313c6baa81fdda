"""Running an installer for real, in a scratch root and with no network."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]

needs_root_and_systemd = pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("systemd-analyze"),
    reason="the installer needs root and systemd's tools",
)


def borrowed_packages():
    """An environment in which pip builds Upright alone, and its dependencies come from the tests' own."""
    return os.environ | {
        "PYTHONPATH": sysconfig.get_path("purelib"),
        "PIP_NO_INDEX": "1",
        "PIP_NO_DEPS": "1",
        "PIP_IGNORE_INSTALLED": "1",
        "PIP_NO_COMPILE": "0",  # pip reads its negative options inverted.
        "PIP_NO_BUILD_ISOLATION": "0",
        "PIP_BUILD_CONSTRAINT": "",  # pip refuses it with no build environment.
    }


def install(script, root, *flags, status=0, checkout=CHECKOUT):
    done = subprocess.run(
        [checkout / "deploy" / script, "--root", root, "--python", sys.executable, *flags],
        env=borrowed_packages(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def verify_units(root, *names):
    """`systemd-analyze verify` on installed units, with their program's path moved into the scratch root."""
    folder = root / "verified"
    folder.mkdir(exist_ok=True)
    for name in names:
        unit = (root / "etc/systemd/system" / name).read_text()
        (folder / name).write_text(re.sub("/opt/upright/|/usr/local/", rf"{root}\g<0>", unit))
    done = subprocess.run(
        ["systemd-analyze", "verify", *(folder / name for name in names)], capture_output=True, text=True
    )
    shutil.rmtree(folder)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
