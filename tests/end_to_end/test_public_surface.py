"""The first promise: what a released version offered is still there."""

import subprocess
import sys
from pathlib import Path

from support import surface
from support.source import CHECKOUT
from upright.flags import FlagCode

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASED = set((FIXTURES / "released-surface.txt").read_text().splitlines())


def test_no_command_option_setting_column_or_name_is_gone():
    today = {*surface.surface(), *(f"flag {code}" for code in FlagCode)}
    assert sorted(RELEASED - today) == []


def test_the_list_holds_all_that_the_release_offered(released):
    offered = set(released.python(surface.__file__).stdout.splitlines())
    assert "name upright.acom" not in offered, "this ran today's code"
    assert offered <= RELEASED


def test_the_public_names_are_there_after_a_plain_import():
    script = (
        "import upright, sys; assert {'analyze', 'acom'} <= {*dir(upright)}; "
        "assert 'numpy' not in sys.modules; print(upright.acom.fit.__name__, upright.compat.uptime.__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["fit", "uptime"]


def test_a_type_checker_sees_the_public_names():
    script = "import upright; reveal_type(upright.analyze('a').uptime_pct); upright.analyse"
    command = [sys.executable, "-m", "mypy", "--config-file", "", "--follow-imports", "silent", "-c", script]
    command += ["--no-site-packages", "--ignore-missing-imports", "--cache-dir", ".mypy_cache/public"]
    said = subprocess.run(
        command, cwd=CHECKOUT, env={"MYPYPATH": "shared"}, capture_output=True, text=True
    ).stdout
    assert "float | None" in said
    assert 'no attribute "analyse"' in said
