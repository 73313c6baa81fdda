"""The guest's disk. The real installers run in a chroot, where pip is far quicker than in the guest."""

import shutil
import sys
import tomllib
from pathlib import Path

from rehearsal import debian
from rehearsal.cache import cached, digest
from rehearsal.host import CHECKOUT, run

VERSIONS = CHECKOUT / "deploy/versions.txt"
RELEASE = "e5fd34e"
SOURCE, RELEASED_SOURCE = "/usr/src/upright", "/usr/src/upright-released"
RELEASED_ENVIRONMENT = "/opt/released"  # Holds the folder that the release's installer made with pip.

_SOURCES = ("pyproject.toml", "README.md", "LICENSE", "deploy", "systemd", "shared", "edge", "worker")
_COMMON = CHECKOUT / "deploy/common.sh"  # It holds all that the installers tell pip.
_GUEST_FILES = CHECKOUT / "rehearsal/guest_files"
_GLIBC_MINOR = 36  # Debian 12's.
_DISK_SIZE = "8G"

_ENTER = """
mount -t overlay overlay -o "lowerdir=$1,upperdir=$2/upper,workdir=$2/work" "$2/root"
mount -t proc proc "$2/root/proc"
mount --rbind /dev "$2/root/dev"
chroot "$2/root" /bin/bash -euc "$3"
umount --lazy "$2/root/dev" "$2/root/proc"
[ -z "$4" ] || mke2fs -q -t ext4 -E lazy_itable_init=0 -d "$2/root" "$4" "$5"
"""
_CHROOT_ENVIRONMENT = {
    "PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
    "LANG": "C.UTF-8",
    "HOME": "/root",
    "PIP_NO_INDEX": "1",
    "PIP_FIND_LINKS": "/tmp/wheels",
}

# The libraries are kept from an earlier checkout, so pip installs Upright alone. The installer finds the
# release's folder complete, and does all the rest.
_INSTALL = f"""
cd {SOURCE}
source deploy/common.sh
EXTRAS=ble
home=/opt/upright/release-$(release_name)
mv /opt/upright/libraries $home
$home/bin/python -m pip install --quiet --no-cache-dir --no-deps --force-reinstall .
deploy/install-station.sh --root / --extras ble
rm -r /tmp/wheels
"""


def pip_for(python: str, machine: str, *arguments: str) -> None:
    """Fetch the pinned wheels for another Python and processor, with the host's pip as it is set up."""
    glibcs = [f"manylinux_2_{minor}" for minor in range(_GLIBC_MINOR, 4, -1)] + ["manylinux2014"]
    target = [f"--python-version={python}", *(f"--platform={glibc}_{machine}" for glibc in glibcs)]
    _pip(*arguments, "--only-binary=:all:", *target)


def dependencies() -> list[str]:
    return _project()["dependencies"]


def bare_disk(version: str) -> Path:
    """Return a disk with no Upright on it."""

    def build(folder: Path) -> None:
        _run_in_system(version, folder, _add_guest_files(folder), disk=folder / "disk")

    made_from = [str(debian.system(version)), *_files(_GUEST_FILES)]
    return cached(f"bare-disk-{version}", made_from, build) / "disk"


def station_disk(version: str, afterwards: str) -> Path:
    """Return a disk on which this checkout's station was installed with `--extras ble`, and a script run."""
    libraries, released = _libraries(version), _released_environment(version)

    def build(folder: Path) -> None:
        upper = folder / "upper"
        _link(_wheels(version), upper / "tmp/wheels")
        _link(next(libraries.iterdir()), upper / "opt/upright/libraries")
        _link(released, upper / RELEASED_ENVIRONMENT[1:])
        _copy_checkout(upper / SOURCE[1:])
        _copy_release(upper / RELEASED_SOURCE[1:])
        script = _INSTALL + _add_guest_files(folder) + f"\n/usr/local/lib/rehearsal/warm-up\n{afterwards}"
        _run_in_system(version, folder, script, disk=folder / "disk")

    sources = _checkout_files()
    made_from = [
        str(libraries),
        str(released),
        afterwards,
        *map(str, sources),
        *sources,
        *_files(_GUEST_FILES),
    ]
    return cached(f"station-disk-{version}", made_from, build) / "disk"


def _project() -> dict:
    return tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]


def _pip(*arguments: str) -> None:
    run(sys.executable, "-m", "pip", *arguments, f"--constraint={VERSIONS}")


def _wheels(version: str) -> Path:
    """Return a folder with all that the installers ask pip for. The `ble` extra comes as source."""
    ble = _project()["optional-dependencies"]["ble"]

    def build(folder: Path) -> None:
        tools = ["hatchling", "setuptools", "wheel"]
        pip_for(debian.PYTHONS[version], "x86_64", "download", f"--dest={folder}", *dependencies(), *tools)
        _pip("download", f"--dest={folder}", "--no-deps", f"--no-binary={','.join(ble)}", *ble)

    return cached(f"wheels-{version}", [VERSIONS, *dependencies(), *ble], build)


def _libraries(version: str) -> Path:
    def build(folder: Path) -> None:
        _copy_checkout(folder / "upper" / SOURCE[1:])
        _keep_environment(version, folder, f"{SOURCE}/deploy/install-station.sh --root / --extras ble")

    wheels = sorted(path.name for path in _wheels(version).iterdir())
    return cached(f"libraries-{version}", [str(debian.system(version)), digest(wheels), _COMMON], build)


def _released_environment(version: str) -> Path:
    def build(folder: Path) -> None:
        _copy_release(folder / "upper" / RELEASED_SOURCE[1:])
        _keep_environment(version, folder, f"{RELEASED_SOURCE}/deploy/install-station.sh --root /")

    return cached(f"released-{version}", [str(debian.system(version)), RELEASE], build)


def _keep_environment(version: str, folder: Path, installer: str) -> None:
    """Run an installer from nothing, and leave only its `release-…` folder in `folder`."""
    _link(_wheels(version), folder / "upper/tmp/wheels")
    _run_in_system(version, folder, installer, keep="opt/upright/release-*")


def _run_in_system(version: str, folder: Path, script: str, disk: Path | str = "", keep: str = "") -> None:
    """Run a script with no network, in the system overlaid with `folder/upper`, and perhaps make a disk."""
    parts = [folder / name for name in ("upper", "work", "root")]
    for part in (*parts, folder / "upper/tmp"):
        part.mkdir(exist_ok=True)
    (folder / "upper/tmp").chmod(0o1777)
    arguments = [debian.system(version), folder, script, disk, _DISK_SIZE]
    run("unshare", "--mount", "--net", "sh", "-ec", _ENTER, "sh", *arguments, env=_CHROOT_ENVIRONMENT)
    for kept in (folder / "upper").glob(keep) if keep else ():
        kept.rename(folder / kept.name)
    for part in parts:
        shutil.rmtree(part)


def _add_guest_files(folder: Path) -> str:
    """Copy in the rehearsal's own programs, and return the command that sets them up."""
    shutil.copytree(_GUEST_FILES, folder / "upper/usr/local/lib/rehearsal")
    return "/usr/local/lib/rehearsal/set-up"


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.is_file())


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    run("cp", "--archive", "--link", source, target)


def _checkout_files() -> list[Path]:
    listed = run(
        "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", *_SOURCES, cwd=CHECKOUT
    )
    return sorted({CHECKOUT / name for name in listed.split("\0") if (CHECKOUT / name).is_file()})


def _copy_checkout(target: Path) -> None:
    for path in _checkout_files():
        copy = target / path.relative_to(CHECKOUT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)


def _copy_release(target: Path) -> None:
    target.mkdir(parents=True)
    run("git", "archive", f"--output={target}/source.tar", RELEASE, *_SOURCES, cwd=CHECKOUT)
    run("tar", "--extract", "--file=source.tar", cwd=target)
    (target / "source.tar").unlink()
