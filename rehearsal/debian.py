"""Debian systems with no Upright in them, from the host's own package source."""

from pathlib import Path

from rehearsal.cache import cached
from rehearsal.host import RehearsalError, run

SUITES = {"12": "bookworm", "13": "trixie"}
PYTHONS = {"12": "3.11", "13": "3.13"}

PACKAGES = (
    # As on Raspberry Pi OS Lite.
    "linux-image-amd64 initramfs-tools systemd-sysv udev dbus kmod kbd console-setup-linux procps tzdata "
    "e2fsprogs python3 "
    # What the installers would fetch, had the guest a network.
    "python3-venv tmux sudo build-essential libbluetooth-dev libboost-dev python3-dev "
    # Stand-ins for the cable, the radio and the file servers.
    "socat bluez-test-tools samba cifs-utils nfs-kernel-server"
)

NO_MANUALS = [f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in ("doc", "man", "locale", "info")]

# Every driver that the initial RAM disk holds is unpacked at each boot, in software.
FEW_DRIVERS = (
    'mkdir -p "$1/etc/initramfs-tools/conf.d" "$1/usr/share/initramfs-tools/modules.d"; '
    'echo MODULES=list >"$1/etc/initramfs-tools/conf.d/few"; '
    'printf "virtio_pci\\nvirtio_blk\\next4\\n" >"$1/usr/share/initramfs-tools/modules.d/few"'
)


def bootstrap(version: str, root: Path, *options: str) -> None:
    """Run mmdebstrap with the mirror, proxy and certificates that the host's apt uses."""
    mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not mirrors:
        raise RehearsalError("apt knows no Debian mirror. Use a Debian host, and run `apt-get update`.")
    wanted = ("Acquire::http", "Acquire::https", "Acquire::Check-Date", "Acquire::Check-Valid-Until")
    settings = [f"--aptopt={line}" for line in run("apt-config", "dump", "--no-empty", *wanted).splitlines()]
    suite = SUITES[version]
    run("mmdebstrap", *settings, *NO_MANUALS, *options, suite, root, f"deb {mirrors[0]} {suite} main")


def system(version: str) -> Path:
    """Return the root folder of a bootable x86-64 system."""
    options = ["--variant=minbase", f"--include={','.join(PACKAGES.split())}", f"--setup-hook={FEW_DRIVERS}"]
    return cached(f"system-{version}", options, lambda root: bootstrap(version, root, *options))
