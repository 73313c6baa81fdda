"""Play a clinic's first week in a virtual machine, on each version of Debian."""

import argparse
import shutil
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from rehearsal import debian, image
from rehearsal.acts import bluetooth, cables, lending, power_cut, shares, upgrade
from rehearsal.cache import CACHE
from rehearsal.clinic import SETTINGS, STORE, Clinic, settings_text
from rehearsal.guest import Guest
from rehearsal.host import CHECKOUT, RehearsalError, check_host, expect, say

_ACTS = (lending, power_cut, cables, bluetooth, shares, upgrade)

# What docs/station.md asks of a sysadmin whose store is a folder.
SYSADMINS_STEPS = f"""
cat >{SETTINGS} <<'END'
{settings_text()}
END
install -d -o upright -g upright {STORE}
mkdir /etc/systemd/system/upright-station.service.d
printf '[Service]\\nReadWritePaths={STORE}\\n' >/etc/systemd/system/upright-station.service.d/override.conf
"""


def rehearse(version: str) -> None:
    out = CHECKOUT / "build/rehearsal" / f"debian-{version}"
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir(parents=True)
    disk = image.station_disk(version, SYSADMINS_STEPS)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=CACHE)))
        guest = stack.enter_context(Guest(version, disk, scratch))
        clinic = Clinic(guest, out, stack)
        stack.callback(_keep_logs, guest, out)
        say(f"Debian {version}: booting")
        guest.boot()
        for act in _ACTS:
            say(f"Debian {version}: {act.__doc__}")
            act.play(clinic)
    expect(not clinic.illegible, "\n  ".join(["The console is hard to read:", *clinic.illegible]))
    say(f"Debian {version}: passed. The lowest contrast is {clinic.lowest_contrast:.1f}. Pictures: {out}")


def _keep_logs(guest: Guest, out: Path) -> None:
    with suppress(RehearsalError, OSError):
        shutil.copy(guest.folder / "boot.log", out)
        guest.tell_qemu("screendump", filename=str(out / "last.ppm"))
        (out / "journal.log").write_bytes(guest.output("journalctl --output=short-monotonic"))


def main() -> int:
    parser = argparse.ArgumentParser("python -m rehearsal", description=__doc__)
    parser.add_argument("--debian", choices=debian.SUITES, action="append", help="Default: each.")
    failures = 0
    for version in parser.parse_args().debian or debian.SUITES:
        try:
            check_host("qemu-system-x86_64")
            rehearse(version)
        except RehearsalError as error:
            say(f"Debian {version}: FAILED. {error}")
            failures += 1
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
