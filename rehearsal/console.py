"""The guest's tty1: its keyboard, its text and its pixels."""

import re
import time
from pathlib import Path

import numpy as np
from PIL import Image

from rehearsal.guest import PATIENCE_S, Guest, wait_for
from rehearsal.host import RehearsalError
from rehearsal.legibility import Picture

_KEY_NAMES = {" ": "spc", "-": "minus", ".": "dot", "/": "slash", ":": "shift-semicolon", "_": "shift-minus"}
_KEY_GAP_S = 0.06  # The emulated keyboard queues only 16 bytes.


class Console:
    def __init__(self, guest: Guest) -> None:
        self._guest = guest

    def press(self, *keys: str) -> None:
        """Press keys, by QEMU's names: `f1`, `ret`, `tab`, `esc`, `down`, `shift-tab`."""
        for key in keys:
            together = [{"type": "qcode", "data": name} for name in key.split("-")]
            self._guest.tell_qemu("send-key", keys=together, **{"hold-time": 1})
            time.sleep(_KEY_GAP_S)

    def type(self, text: str) -> None:
        self.press(*(f"shift-{key.lower()}" if key.isupper() else _KEY_NAMES.get(key, key) for key in text))

    def lines(self) -> list[str]:
        held = self._guest.output("head -c 4 /dev/vcsa1; cat /dev/vcsu1")
        text = held[4:].decode("utf-32-le", errors="replace")
        columns = len(text) // held[0]
        return [text[start : start + columns] for start in range(0, len(text), columns)]

    def text(self) -> str:
        return "\n".join(line.rstrip() for line in self.lines())

    def wait_for(self, pattern: str, patience_s: float = PATIENCE_S) -> None:
        """Wait until the console's text matches a regular expression, in any letter case."""
        try:
            wait_for(
                f"{pattern!r} on the console",
                lambda: re.search(pattern, self.text(), re.IGNORECASE),
                patience_s=patience_s,
            )
        except RehearsalError as error:
            raise RehearsalError(f"{error} It shows:\n{self.text()}") from None

    def photograph(self, path: Path) -> Picture:
        """Save the monitor's picture, taken at a moment when the text stood still."""

        def still_lines() -> list[str] | None:
            before = self.lines()
            self._guest.tell_qemu("screendump", filename="monitor.ppm")
            return before if before == self.lines() else None

        lines = wait_for("the console to stand still", still_lines, every_s=0.2)
        width, height, _ = map(int, self._guest.run("showconsolefont --info --console=/dev/tty1").split("x"))
        with Image.open(self._guest.folder / "monitor.ppm") as image:
            image.quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
            return Picture(np.asarray(image), lines, (width, height))
