"""Completion, with a real Tab in real shells."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.in_process import call
from support.processes import wait_for

SHELLS = {"bash": "bash --norc --noprofile", "zsh": "zsh -f", "fish": "fish --no-config"}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ob", ["object"]),
        ("--config a.toml config ", ["init", "edit", "check", "show"]),
        ("object u", ["upload"]),
        ("object rm --la", ["--last-copy"]),
        ("object ls --de", ["--debug"]),
        ("object annotate a --leg ", ["left", "right"]),
        ("object annotate a --leg=l", ["left"]),
        ("object annotate a --leg =", ["left", "right"]),
        ("completion ", ["bash", "zsh", "fish"]),
        ("completion bash ", []),
        ("object upload ", []),
    ],
)
def test_suggestions(line, expected):
    done = call("completion", "bash", "--suggest", "--", *line.split(" "))
    assert [row.split("\t")[0] for row in done.stdout.splitlines()] == expected


@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_commands_options_values_and_files(shell, tmp_path):
    if not (shutil.which(shell) and shutil.which("tmux")):
        pytest.skip(f"needs {shell} and tmux")
    (tmp_path / "week-one.zip").touch()
    environment = os.environ | {"HOME": str(tmp_path), "SHELL": "/bin/sh"}

    def tmux(*arguments):
        return subprocess.check_output(
            ["tmux", "-S", "socket", *arguments], cwd=tmp_path, env=environment, text=True
        )

    def type_until(keys, shown):
        tmux("send-keys", *keys)
        wait_for(lambda: shown in tmux("capture-pane", "-p"), 60)

    path = shlex.quote(f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    tmux("-f", os.devnull, "new-session", "-d", "-x", "200", f"PATH={path} {SHELLS[shell]}")
    try:
        type_until([f'eval "$(mp completion {shell})"; echo load""ed', "Enter"], "loaded")
        type_until(["mp obj", "Tab", "annot", "Tab", "a --leg=l", "Tab"], "mp object annotate a --leg=left")
        type_until(["C-u", "upright object up --js", "Tab", "week", "Tab"], "up --json week-one.zip")
    finally:
        tmux("kill-server")
