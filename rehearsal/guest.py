"""A virtual machine with no network: its power, shell, keyboard, monitor and serial ports."""

import json
import os
import shlex
import socket
import subprocess
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Self, TypeVar

from rehearsal import debian
from rehearsal.host import RehearsalError

Found = TypeVar("Found")

PORTS = 3
MONITOR_PX = (1280, 720)
PATIENCE_S = 900  # Only ends a run that has failed. QEMU in software on a busy machine is very slow.


def wait_for(
    what: str, look: Callable[[], Found | None], every_s: float = 1.0, patience_s: float = PATIENCE_S
) -> Found:
    deadline_s = time.monotonic() + patience_s
    while not (found := look()):
        if time.monotonic() > deadline_s:
            raise RehearsalError(f"Waited {patience_s} s in vain for {what}.")
        time.sleep(every_s)
    return found


class Guest:
    """A context manager. What the guest writes goes to a file in `folder`, and `disk` is never changed."""

    def __init__(
        self, version: str, disk: Path, folder: Path, monitor_px: tuple[int, int] = MONITOR_PX
    ) -> None:
        self.version = version
        self.folder = folder
        self._disk = disk
        self._monitor_px = monitor_px
        self.ahead_s = 0.0

    def __enter__(self) -> Self:
        subprocess.run(
            ["cp", "--sparse=always", "--reflink=auto", self._disk, self.folder / "disk"], check=True
        )
        return self

    def __exit__(self, *_: object) -> None:
        self.cut_power()
        (self.folder / "disk").unlink()

    def boot(self) -> None:
        system = debian.system(self.version)
        clock = datetime.fromtimestamp(self.now_s(), UTC).strftime("%Y-%m-%dT%H:%M:%S")
        width, height = self._monitor_px
        options = f"""
            -accel tcg,tb-size=1024 -cpu Nehalem -m 3G -nodefaults -nic none -display none -no-reboot
            -rtc base={clock} -device VGA,xres={width},yres={height} -device virtio-rng -device virtio-serial
            -drive file=disk,format=raw,if=virtio,cache=unsafe -serial file:boot.log
            -qmp unix:monitor,server=on,wait=off"""
        for name in ("agent", *(f"port{number}" for number in range(PORTS))):
            options += f" -chardev socket,id={name},path={name},server=on,wait=off"
            options += f" -device virtserialport,chardev={name},name={name}"
        kernel = [
            "-kernel",
            next(system.glob("boot/vmlinuz-*")),
            "-initrd",
            next(system.glob("boot/initrd*")),
        ]
        arguments = (
            "root=/dev/vda rw console=ttyS0 quiet mitigations=off systemd.default_timeout_start_sec=900"
        )
        for name in ("agent", "monitor"):
            (self.folder / name).unlink(missing_ok=True)
        command = ["qemu-system-x86_64", *options.split(), *kernel, "-append", arguments]
        self._qemu = subprocess.Popen(command, cwd=self.folder, stdin=subprocess.DEVNULL)
        self._agent, self._monitor = (self.connect(name).makefile("rw") for name in ("agent", "monitor"))
        self._monitor.readline()
        self.tell_qemu("qmp_capabilities")
        self._answer()

    def cut_power(self) -> None:
        """Kill QEMU, so that all that the guest has not yet written to its disk is lost."""
        if qemu := getattr(self, "_qemu", None):
            qemu.kill()
            qemu.wait()

    def now_s(self) -> float:
        return time.time() + self.ahead_s

    def pass_time(self, seconds: int) -> None:
        self.ahead_s += seconds
        self.run(f"date --set='+{seconds} seconds'")

    def connect(self, name: str) -> socket.socket:
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(PATIENCE_S)

        def is_connected() -> bool:
            if self._qemu.poll() is not None:
                raise RehearsalError("QEMU has ended.")
            return connection.connect_ex(os.fspath(self.folder / name)) == 0

        wait_for(f"QEMU's socket {name}", is_connected, every_s=0.1)
        return connection

    def attempt(self, command: str, given: bytes = b"") -> tuple[int, bytes, str]:
        """Run a shell command as root, and return its status, output and errors."""
        print(json.dumps([command, given.decode("latin-1")]), file=self._agent, flush=True)
        status, output, errors = self._answer()
        return status, output.encode("latin-1"), errors

    def output(self, command: str, given: bytes = b"") -> bytes:
        status, output, errors = self.attempt(command, given)
        if status:
            said = output.decode(errors="replace") + errors
            raise RehearsalError(f"In the guest, `{command}` ended with {status}:\n{said}")
        return output

    def run(self, command: str) -> str:
        return self.output(command).decode(errors="replace").strip()

    def write(self, path: str, content: str | bytes) -> None:
        quoted = shlex.quote(path)
        given = content.encode() if isinstance(content, str) else content
        self.output(f'mkdir -p "$(dirname {quoted})"; cat >{quoted}', given)

    def tell_qemu(self, command: str, **arguments: object) -> None:
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._monitor, flush=True)
        while "event" in (reply := json.loads(self._monitor.readline())):
            pass
        if "error" in reply:
            raise RehearsalError(f"QEMU refused {command}: {reply['error']['desc']}")

    def _answer(self) -> list:
        if not (line := self._agent.readline()):
            raise RehearsalError(f"The guest has stopped. See {self.folder / 'boot.log'}.")
        return json.loads(line)
