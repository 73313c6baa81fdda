"""What happens in a clinic, as a list of steps. Any of them can be left out, and the rest still play."""

from dataclasses import dataclass, field
from random import Random

from benchmarks.clinic.drive_faults import DRIVE_FAULTS
from benchmarks.clinic.sensors import random_switches

STATIONS = ("A", "B", "C")
LOANS = 30  # In one clinic, which makes about three months.
_SENSORS = 4
_CLOCK_ERRORS_S = (90, 3 * 3600, 4 * 86_400, 12 * 86_400, 60 * 86_400)
_LINE_FAULTS = ("lost-byte", "lost-entries", "lost-confirm", "resent-page", "silence", "hang-up", "reboot")


@dataclass(frozen=True)
class Step:
    """A method of `Clinic`, with its arguments."""

    action: str
    seed: int  # For whatever is left to chance within it.
    arguments: dict[str, object] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.action}({', '.join(f'{name}={value!r}' for name, value in self.arguments.items())})"


def write_story(seed: int, loans: int = LOANS) -> list[Step]:
    return _Author(Random(seed)).write(loans)


class _Author:
    """Goes round the sensors: each is lent, and a week later comes back."""

    def __init__(self, chance: Random) -> None:
        self._chance = chance
        self._steps: list[Step] = []
        self._sensors: list[int] = []
        self._bought = self._patients = 0
        self._offline: set[str] = set()
        self._wrong_clocks: set[str] = set()

    def write(self, loans: int) -> list[Step]:
        out: dict[int, str] = {}
        for loan in range(loans):
            if len(self._sensors) < _SENSORS:
                self._buy()
            sensor, station = self._sensors[loan % _SENSORS], self._station()
            self._mishaps()
            if sensor in out and self._happens(0.04):
                self._sensors[loan % _SENSORS] = sensor = self._buy(keep=False)  # The other never comes back.
            elif sensor in out:
                last = self._bring_back(sensor)
                station = last if self._happens(0.6) else station
            out[sensor] = self._lend(sensor, station)
            self._office(sorted(out.values()))
            self._add("wait", days=self._chance.choice([0.5, 1.5, 2, 2, 2.5, 3, 3, 6]))
        for sensor in sorted(out.keys() & set(self._sensors)):
            self._bring_back(sensor)
        return self._steps

    def _buy(self, keep: bool = True) -> int:
        self._bought += 1
        self._add("buy", sensor=self._bought, switches=random_switches(self._chance))
        self._sensors += [self._bought] * keep
        return self._bought

    def _lend(self, sensor: int, station: str) -> str:
        self._patients += 1
        returning = self._patients > 12 and self._happens(0.15)
        patient = f"P{self._chance.randrange(1, self._patients - 8) if returning else self._patients}"
        lending = {"sensor": sensor, "station": station, "patient": patient}
        if self._happens(0.08):
            self._add("abort_start", **lending, after_packets=self._chance.choice([-12, -3, 0, 4, 5, 6, 7]))
            if self._happens(0.6):  # It goes in a drawer, and is found when its turn comes again.
                return patient
        mistyped = {"typed": f"X{self._patients}"} if self._happens(0.08) else {}
        self._add("lend", **lending, **mistyped, **self._crash(40))
        if self._happens(0.7):
            self._add("upload", station=station, **self._crash(25))
        return patient

    def _bring_back(self, sensor: int) -> str:
        flat = self._happens(0.5)
        for _ in range(self._chance.choices([0, 1, 2], [85, 12, 3])[0]):
            self._add(
                "bring_back",
                sensor=sensor,
                station=self._station(),
                flat=flat,
                fault="unplug",
                page=self._page(),
            )
            self._add("wait", days=self._chance.choice([0.01, 0.2, 2]))
        station = self._station()
        fault = (
            {"fault": self._chance.choice(_LINE_FAULTS), "page": self._page()} if self._happens(0.2) else {}
        )
        self._add("bring_back", sensor=sensor, station=station, flat=flat, **fault, **self._crash(70))
        if self._happens(0.5):
            self._add("upload", station=station, **self._crash(60))
        return station

    def _mishaps(self) -> None:
        for station in STATIONS:
            if self._happens(0.2 if station in self._offline else 0.06):
                self._offline ^= {station}
                self._add("connect", station=station, online=station not in self._offline)
            if station in self._wrong_clocks and self._happens(0.4):
                self._wrong_clocks.remove(station)
                self._add("set_clock", station=station, error_s=0, synchronised=True)
            elif self._happens(0.03):
                self._wrong_clocks.add(station)
                error_s = self._chance.choice(_CLOCK_ERRORS_S) * self._chance.choice([-1, 1])
                self._add("set_clock", station=station, error_s=error_s, synchronised=self._happens(0.5))

    def _office(self, patients: list[str]) -> None:
        if self._happens(0.15):
            self._add("upload", station=self._station())
        if self._happens(0.2):
            self._add("work", **self._crash(150, share=0.3))
        if self._happens(0.05):
            self._add("reassign", to=f"Q{self._patients}")
        if self._happens(0.06):
            self._add("exclude", take_back=self._happens(0.3))
        if self._happens(0.04):
            earlier = f"P{self._chance.randint(max(1, self._patients - 12), self._patients)}"
            self._add("withdraw", patient=self._chance.choice([earlier, earlier, *patients[:1]]))
        if self._happens(0.06):
            self._add("damage_drive", fault=self._chance.choice(sorted(DRIVE_FAULTS)))

    def _crash(self, writes: int, share: float = 0.12) -> dict[str, object]:
        if not self._happens(share):
            return {}
        return {"crash": self._chance.choice(["kill", "power"]), "at_write": self._chance.randint(1, writes)}

    def _page(self) -> int:
        return self._chance.randrange(4)

    def _station(self) -> str:
        return self._chance.choice(STATIONS)

    def _happens(self, share: float) -> bool:
        return self._chance.random() < share

    def _add(self, action: str, **arguments: object) -> None:
        self._steps.append(Step(action, self._chance.getrandbits(32), arguments))
