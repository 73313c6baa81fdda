"""The released code, taken from git's history, to run beside today's."""

import io
import os
import subprocess
import sys
import tarfile
import tomllib

import pytest

from support.source import CHECKOUT

RELEASE = "e5fd34e"


class Released:
    def __init__(self, folder):
        self.folder = folder

    @property
    def environment(self):
        """Under it, `python -m upright` and `import upright` are the release's."""
        paths = [str(self.folder / name) for name in ("shared", "edge", "worker", "tests", ".")]
        return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}

    def python(self, *arguments, status=0, **options):
        command = [sys.executable, "-P", *map(str, arguments)]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def upright(self, *arguments, **options):
        return self.python("-m", "upright", *arguments, **options)


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    packed = subprocess.run(["git", "-C", CHECKOUT, "archive", RELEASE], capture_output=True)
    if packed.returncode:
        pytest.skip(f"this checkout's history lacks {RELEASE}")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as files:
        files.extractall(folder, filter="data")
    # Commands are found through entry points, and the first distribution of a name on the path wins.
    commands = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"]
    lines = [f"{name} = {target}" for name, target in commands["upright.commands"].items()]
    (info := folder / "shared/upright-0.1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: upright\nVersion: 0.1.0\n")
    (info / "entry_points.txt").write_text("\n".join(["[upright.commands]", *lines]))
    return Released(folder)
