"""A real terminal: tmux on a socket of its own, with the settings of the clinic's monitor."""

import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from .processes import wait_for

SETTINGS = Path(__file__).parents[2] / "deploy" / "tmux.conf"


class Terminal:
    def __init__(self, socket):
        self._socket = socket

    def tmux(self, *arguments, check=True):
        return subprocess.run(
            ["tmux", "-u", "-S", self._socket, "-f", SETTINGS, *map(str, arguments)],
            env=os.environ | {"LANG": "C.UTF-8"},
            capture_output=True,
            encoding="utf-8",
            check=check,
        )

    def text(self):
        return self.tmux("capture-pane", "-p").stdout

    def shows(self, *phrases):
        """Wait until all of them are on the screen, and return it."""
        try:
            return wait_for(lambda: (text := self.text()) and all(each in text for each in phrases) and text)
        except AssertionError:
            raise AssertionError(f"{phrases} never appeared on:\n{self.text()}") from None

    def press(self, *keys):
        self.tmux("send-keys", *keys)

    def scan(self, code):
        """As a barcode scanner types: all at once, then Enter."""
        self.tmux("send-keys", "-l", f"{code}\r")

    def is_open(self):
        return self.tmux("has-session", check=False).returncode == 0


@contextmanager
def terminal(command, columns=80, rows=24):
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        opened = Terminal(Path(folder) / "tmux")
        opened.tmux("new-session", "-d", "-x", columns, "-y", rows, *command)
        try:
            yield opened
        finally:
            opened.tmux("kill-server", check=False)
