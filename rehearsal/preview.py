"""Show a command of the host's on a real Linux console, for work on the staff's screen.

The command runs here, at full speed, in tmux with the station's settings. Steps come on standard input:

    press KEY...    type TEXT    wait PATTERN    text    picture FILE.png    guest COMMAND    host COMMAND
"""

import argparse
import os
import subprocess
import sys
import tempfile
import termios
from pathlib import Path

from rehearsal import debian, image
from rehearsal.console import Console
from rehearsal.guest import MONITOR_PX, Guest
from rehearsal.host import CHECKOUT, RehearsalError
from rehearsal.legibility import MIN_CONTRAST
from rehearsal.relay import Relay


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m rehearsal.preview", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--debian", choices=debian.SUITES, default="12")
    parser.add_argument("--monitor", default="x".join(map(str, MONITOR_PX)), metavar="WIDTHxHEIGHT")
    parser.add_argument(
        "--first", default="true", metavar="COMMAND", help="run in the guest, such as setfont"
    )
    parser.add_argument("command", nargs="+")
    options = parser.parse_args()
    width, height = map(int, options.monitor.split("x"))
    disk = image.bare_disk(options.debian)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Guest(options.debian, disk, Path(scratch), (width, height)) as guest,
    ):
        guest.boot()
        guest.run("systemctl mask --runtime --now getty@tty1; udevadm settle")
        guest.run(f"exec >/dev/tty1 </dev/tty1; {options.first}")
        tmux = ["tmux", "-u", "-S", f"{scratch}/tmux", "-f", CHECKOUT / "deploy/tmux.conf"]
        _show(guest, [*tmux, "new-session", *options.command])
        try:
            for line in filter(None, map(str.strip, sys.stdin)):
                _step(guest, *line.partition(" ")[::2])
        finally:
            subprocess.run([*tmux, "kill-server"])


def _show(guest: Guest, command: list) -> None:
    ours, theirs = os.openpty()
    rows, columns = map(int, guest.run("stty --file=/dev/tty1 size").split())
    print(f"The console has {columns} columns and {rows} rows.")
    termios.tcsetwinsize(ours, (rows, columns))
    Relay(ours, guest.connect("port0"))
    guest.run("socat /dev/tty1,rawer OPEN:/dev/virtio-ports/port0 &>/dev/null &")
    inherited = {name: value for name, value in os.environ.items() if name not in ("COLORTERM", "TMUX")}
    environment = inherited | {"TERM": "linux", "LANG": "C.UTF-8"}
    subprocess.Popen(["setsid", "--ctty", *command], stdin=theirs, stdout=theirs, env=environment)


def _step(guest: Guest, verb: str, rest: str) -> None:
    console = Console(guest)
    match verb:
        case "press":
            console.press(*rest.split())
        case "type":
            console.type(rest)
        case "wait":
            console.wait_for(rest, patience_s=60)
        case "text":
            print(console.text())
        case "picture":
            contrasts = console.photograph(Path(rest)).contrasts()
            print(f"{rest}: the lowest contrast is {min(contrasts, default=(0,))[0]:.1f}")
            for ratio, text in contrasts:
                if ratio < MIN_CONTRAST:
                    print(f"  too faint, at {ratio:.1f}: {text}")
        case "guest":
            print(guest.run(rest))
        case "host":
            subprocess.run(rest, shell=True, stdin=subprocess.DEVNULL)
        case _:
            raise RehearsalError(f"{verb!r} is not a step. See --help.")


if __name__ == "__main__":
    try:
        main()
    except RehearsalError as error:
        sys.exit(f"Error: {error}")
