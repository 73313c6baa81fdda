"""Random keys, scans and unplugs at the real screen, with a real station and emulated sensors behind it.

Half the events are blind. The rest are of a kind that suits the page, or few would ever reach a question.
The seed fixes the dice. How far the sensors have got when each event strikes is up to the machine.
"""

import argparse
import asyncio
import os
import re
import tempfile
import threading
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from random import Random
from unittest import mock

from textual import events
from textual.geometry import Size

from benchmarks.harness import Scorecard
from tests.support.sensors import known_wear
from upright.service import Service
from upright.service.sentry import Reporter
from upright.settings import Settings
from upright.settings.station import Cable, StationSettings
from upright.settings.store import StoreSettings
from upright.store.corrections import Correction
from upright.store.loans import Loan, name_of
from upright_edge.emulator import EmulatedSensor
from upright_edge.screen.app import StationScreen
from upright_edge.station.daemon import Station
from upright_edge.station.operations import StationOperations

COLOURS = ("red", "green", "blue")
CODES = ("P001", "P002", "p001", "P010", "D001", "D002", "D003", "AB", "1", "y", "left", "2026-01-01 6pm")
ODD_CODES = (
    "",
    "[b]P[/]",
    "../P",
    "9999-12-31 23:59",
    "nan",
    "1e999",
    "病人",
    "P\u202e1",
    "x" * 230,
    "P1\tD1",
)
OTHER_KEYS = ("enter", "tab", "shift+tab", "up", "down", "pagedown", "backspace", "delete", "ctrl+c", "f12")
SIZES = ((80, 22), (80, 24), (120, 33), (64, 24), (20, 5))
WEIGHTS = {"choose": 28, "scan": 24, "sign": 12, "yes": 8, "back": 10, "key": 14, "plug": 3, "resize": 1}
SUITED = {"Next field": "scan", "F10  Yes": "sign", "Open it": "yes", "Scroll": "back", "": "offered"}


class Trial:
    """Judges only by what was painted and by the station's records, as an onlooker could."""

    def __init__(self, app: StationScreen, operations: StationOperations, sensors: list[EmulatedSensor]):
        self.app, self.operations, self.sensors = app, operations, sensors
        self.counts: Counter[str] = Counter()
        self.faults: list[str] = []
        self._known: set[str] = set()
        self._owners: dict[str, str] = {}
        self._agreed: set[str] = set()  # Everyone whom a question that got a yes has named.
        self._starts: Counter[str] = Counter()  # Those starts, less the loans that followed.

    def page(self) -> str:
        return "\n".join(strip.text for strip in self.app.canvas.strips)

    async def strike(self, kind: str, random: Random) -> None:
        if random.random() < 0.5:
            kind = next(suited for words, suited in SUITED.items() if words in self.page())
        self.counts[f"events: {kind}"] += 1
        if kind == "offered":
            await self.press(random.choice(re.findall(r" (F\d) ", self.page()) or ["escape"]).lower())
        elif kind == "choose":
            await self.press(f"f{random.choice((1, 1, 1, 2, 2, 3, 3, 4, 5, 8, 9))}")
        elif kind == "scan":
            await self.scan(random.choice(CODES if random.random() < 0.85 else ODD_CODES))
        elif kind == "sign":
            await self.press("delete", "a", "b")
            await self.press("f10")
        elif kind == "yes":
            await self.press("f10")
        elif kind == "back":
            await self.press("escape")
        elif kind == "key":
            await self.press(*[random.choice(OTHER_KEYS)] * random.choice((1, 2)))
        elif kind == "resize":  # And back, since nobody could read a question on the smallest.
            for size in (Size(*random.choice(SIZES)), Size(80, 24)):
                self.app.post_message(events.Resize(size, size))
                await self.press("f12")
        else:
            sensor, stays_out = random.choice(self.sensors), random.random() < 0.1
            sensor.unplug()
            if not stays_out:
                sensor.plug()

    async def scan(self, code: str) -> None:
        before = self.page()
        await self.press(*("tab" if letter == "\t" else letter for letter in code), "enter")
        if "Next field" not in before and _heading(self.page()) != _heading(before):
            self.faults.append(f"A scan of {code!r} led from {_heading(before)!r} to another page.")

    async def press(self, *keys: str) -> None:
        """Send the keys with no pause between them, and judge what they did."""
        asked = _question(self.page()) if keys == ("f10",) else None
        if asked:
            self._agreed.add(asked)
            self._starts[asked] += "Start this recording?" in self.page()
        for key in keys:
            self.app.post_message(events.Key(key, key if len(key) == 1 else None))
        passed_on = asyncio.Event()
        self.app.call_later(passed_on.set)
        await passed_on.wait()
        await self.app.keys.join()
        self.judge(asked)

    def judge(self, asked: str | None) -> None:
        new = [each for each in self.operations.ledger.records() if name_of(each) not in self._known]
        self._known |= set(map(name_of, new))
        for record in new:
            self.counts[f"records: {record.format.removeprefix('upright-')}"] += 1
            if isinstance(record, Correction) and record.participant:
                self.counts["participants changed"] += 1
                if _unwrapped(record.participant) != asked:
                    self.faults.append(
                        f"{record.recording_id} went to {record.participant} with no question."
                    )
            elif isinstance(record, Loan) and not record.arming.armed:
                self._starts[_unwrapped(record.participant)] -= 1
                if self._starts[_unwrapped(record.participant)] < 0:
                    self.faults.append(f"A sensor was lent to {record.participant} with no question.")
        if new:
            self._judge_owners(asked)

    def _judge_owners(self, asked: str | None) -> None:
        for found in self.operations.outbox.registry().attributions.recordings:
            if found.participant and found.participant != (was := self._owners.get(found.recording_id)):
                if _unwrapped(found.participant) not in ([asked] if was else self._agreed):
                    self.faults.append(f"{found.recording_id} became {found.participant}'s with no question.")
                self._owners[found.recording_id] = found.participant


def _heading(page: str) -> str:
    return "the main page" if page.startswith(" Upright") else page.partition("\n")[0].strip()


def _question(page: str) -> str | None:
    """Return the participant whom a page asks about, if it also shows the sensor and the dates."""
    match = re.search(r"\n Participant (.*)\n Sensor +\S.*\n Dates +\S.*F10  Yes", page, re.DOTALL)
    return _unwrapped(match[1].partition("(was")[0]) if match else None


def _unwrapped(text: str) -> str:
    return "".join(text.split())


async def _play(trial: Trial, count: int, random: Random) -> None:
    async with trial.app.run_test(size=(80, 24)):
        while "RED CABLE" not in trial.page():
            await asyncio.sleep(0.05)
        for kind in random.choices(list(WEIGHTS), list(WEIGHTS.values()), k=count):
            striking = asyncio.ensure_future(trial.strike(kind, random))
            while not (await asyncio.wait([striking], timeout=0.2))[0] and trial.app.is_running:
                continue
            if not striking.done():  # The screen has crashed, and leaving it raises the cause.
                striking.cancel()
                return
            striking.result()
            if "WAIT" in trial.page():
                await asyncio.sleep(0.1)  # Sensors are slower than keys.
            if trial.faults:
                return


def random_keys(folder: Path, count: int, seed: int) -> Trial:
    """Play `count` events, or stop at the first fault. A crash of the screen is a fault too."""
    cables = tuple(Cable(colour, colour) for colour in COLOURS)
    settings = Settings(
        station=StationSettings(cables=cables, trust_clock=True, wait_scale=0.002),
        store=StoreSettings(str(folder / "store")),
    )
    (folder / "store").mkdir()
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, STATE_DIRECTORY=str(folder / "state")))
        sensors = [
            stack.enter_context(EmulatedSensor(folder / "dev", wear, name=colour))
            for colour, wear in zip(COLOURS, (known_wear(), known_wear(), None), strict=True)
        ]
        service = Service(Reporter("station", settings.sentry))
        daemon = threading.Thread(target=Station(StationOperations(settings), folder / "dev", service).run)
        daemon.start()
        stack.callback(daemon.join)
        stack.callback(service.stop.set)
        operations = StationOperations(settings)
        trial = Trial(StationScreen(operations.folder, settings.station), operations, sensors)
        try:
            asyncio.run(_play(trial, count, Random(seed)))
        except Exception as error:
            trial.faults.append(f"The screen crashed: {error!r}")
    trial.judge(None)
    return trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        trial = random_keys(Path(scratch), options.events, options.seed)
    card = Scorecard()
    for name, count in sorted(trial.counts.items()):
        card.figure(name.capitalize(), count)
    card.at_least("Participants changed after a question", trial.counts["participants changed"], 1)
    card.at_most("Crashes, and changes with no question", len(trial.faults), 0)
    print(*trial.faults, sep="\n", end="\n" * bool(trial.faults))
    card.finish()


if __name__ == "__main__":
    main()
