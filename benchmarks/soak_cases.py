"""The soak's recordings, and the audit of the store against what each sensor was given to log."""

import time
import zipfile
from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

import numpy as np
import pyarrow.parquet as pq
from msgspec.structs import replace

from upright.archive.clock import date_rows
from upright.archive.container import verify_archive
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE, Metadata
from upright.base.arrow import to_numpy
from upright.base.paths import station_folder
from upright.base.times import MS_PER_HOUR
from upright.settings.store import StoreSettings
from upright.store import open_store
from upright_edge.emulator import Behaviour, EmulatedSensor, Fault
from upright_edge.emulator.wear import EmulatedWear
from upright_edge.station.emulated_loan import leave_loan
from upright_edge.station.ledger import Ledger

_PERIOD_MS = 40
_COUNTS_PER_UNIT = np.array([4096] * 3 + [32.8] * 3)[:, None]
_QUIRKS = {
    "page_entries": 127,
    "z_lag_ticks": 1,
    "chip": "BMI160",
    "unsent_per_page": 2,
    "pads_flushed_page": True,
    "progress_comes_first": True,
    "completes_last_page": False,
    "empty_slots_answer": False,
    "tells_reset_cause": False,
    "reboot_changes_uid": False,
    "reboot_keeps_tick": True,
    "reboot_keeps_triggers": False,
}


class Case:
    """One recording. Its counts are random, so that any sample out of place shows."""

    def __init__(self, random: Random, number: int, folder: Path) -> None:
        self.number = number
        self.mac = f"F0:00:00:{number.to_bytes(3).hex(':').upper()}"
        self.participant = f"P{number}" if random.random() < 0.7 else None
        self.faults: Counter[str] = Counter()
        self._random = random
        self._folder = folder
        rng = np.random.default_rng(random.getrandbits(32))
        self.counts = rng.integers(-60, 60, (6, random.randrange(300, 2000)))
        self.counts[1] += 4096
        self.counts[3:] *= 500
        self.start_ms = 0.0
        self._presence = ExitStack()
        self._replug_at_s: float | None = None

    def arrive(self) -> None:
        random, samples = self._random, self.counts.shape[1]
        self.start_ms = time.time() * 1000 - samples * _PERIOD_MS
        values = self.counts / _COUNTS_PER_UNIT
        blocks = [(self.start_ms + np.arange(samples) * _PERIOD_MS, values[:3], values[3:])]
        wear = EmulatedWear(
            self.start_ms, self.start_ms + samples * _PERIOD_MS, samples, lambda: iter(blocks)
        )
        quirks = {name: value for name, value in _QUIRKS.items() if random.random() < 0.12}
        if self._strikes("tick wrap", 0.1):
            quirks["first_tick"] = 2**32 - random.randrange(1, samples * 27)
        self._sensor = EmulatedSensor(self._folder / "dev", wear, self.mac, behaviour=Behaviour(**quirks))
        self._planned = {
            random.randrange(samples // 128 + 1): random.choice(list(Fault))
            for _ in range(random.choice([0, 1, 1, 2, 3]))
        }
        for page, fault in self._planned.items():
            self._sensor.inject(fault, page)
        if self.participant:
            self._lend()
        self._presence.enter_context(self._sensor)

    def is_done(self) -> bool:
        """Staff plug a loose cable back in, sooner or later, and go by the green light."""
        sensor = self._sensor
        if self._replug_at_s is None and not sensor.port.is_symlink():
            self._replug_at_s = time.monotonic() + self._random.choice([0, 0.3, 4])
        if self._replug_at_s is not None and time.monotonic() > self._replug_at_s:
            sensor.plug()
            self._replug_at_s = None
        return sensor.led == "green"

    def leave(self) -> None:
        self._presence.close()
        unstruck = self._sensor.firmware.sender.faults
        self.faults.update(str(fault) for page, fault in self._planned.items() if page not in unstruck)

    def _lend(self) -> None:
        arming = self._sensor.arming()
        if self._strikes("clock step", 0.1):  # The station's clock has gone forward since the arming.
            step_ms = self._random.uniform(0.01, 100) * MS_PER_HOUR
            arming = replace(arming, clock=replace(arming.clock, epoch_ms=arming.clock.epoch_ms - step_ms))
            self.start_ms -= step_ms
        if self._strikes("flat battery", 0.1):
            self._sensor.reboot(lost_power=True)
        leave_loan(str(self._folder / "store"), self.mac, arming, self.participant, wear_ms=1000)
        # A station reads new loans every minute, so it knows of one long before the sensor comes back.
        store = open_store(StoreSettings(str(self._folder / "store")))
        Ledger(station_folder() / "ledger").fetch_sensor(store, self.mac)

    def _strikes(self, fault: str, chance: float) -> bool:
        strikes = self._random.random() < chance
        self.faults[fault] += strikes
        return strikes


@dataclass
class Tally:
    stored: int = 0
    archives: int = 0
    continued: int = 0
    samples: int = 0
    missing: int = 0
    extra: int = 0
    wrong: list[str] = field(default_factory=list)
    faults: Counter[str] = field(default_factory=Counter)


def audit(cases: list[Case], store: Path) -> Tally:
    by_mac: dict[str | None, list[tuple[Path, Metadata]]] = defaultdict(list)
    for path in store.glob("*.zip"):
        metadata = verify_archive(path)
        by_mac[metadata.device.mac].append((path, metadata))
    tally = Tally()
    for case in cases:
        archives = sorted(by_mac[case.mac], key=lambda archive: archive[1].download["entries_received"])
        tally.faults += case.faults
        tally.stored += bool(archives)
        tally.archives += len(archives)
        tally.continued += sum(metadata.continues is not None for _, metadata in archives)
        ids = [metadata.recording_id for _, metadata in archives]
        facts = [(metadata.participant, metadata.continues) for _, metadata in archives]
        if facts != [(case.participant, earlier) for earlier in [None, *ids][: len(ids)]]:
            tally.wrong.append(f"Recording {case.number}: {ids} are filed as {facts}.")
        for sensor, counts in ((ACCELEROMETER, case.counts[:3]), (GYROSCOPE, case.counts[3:])):
            _compare(case, counts, [_stream(*archive, sensor) for archive in archives], tally)
    return tally


def _compare(case: Case, counts: np.ndarray, pieces: list[np.ndarray], tally: Tally) -> None:
    found = np.concatenate([np.empty((4, 0)), *pieces], axis=1)
    given, got = (Counter(map(tuple, each.T.astype(int).tolist())) for each in (counts, found[1:]))
    tally.samples += counts.shape[1]
    tally.missing += (given - got).total()
    tally.extra += (got - given).total()
    due_ms = case.start_ms + np.arange(counts.shape[1]) * _PERIOD_MS
    if not np.array_equal(found[1:], counts):
        tally.wrong.append(f"Recording {case.number}: its samples differ.")
    elif not (abs(found[0] - due_ms) < 250).all():  # An anchor is as exact as a busy machine is prompt.
        tally.wrong.append(
            f"Recording {case.number}: its times are off by {abs(found[0] - due_ms).max()} ms."
        )


def _stream(path: Path, metadata: Metadata, sensor: str) -> np.ndarray:
    """Rows of epoch_ms, x, y and z."""
    with zipfile.ZipFile(path) as archive, archive.open(f"{metadata.recording_id}-{sensor}.parquet") as file:
        table = pq.ParquetFile(file).read()
    boot, tick, *axes = (to_numpy(table[name]) for name in ("boot", "tick", "x", "y", "z"))
    return np.stack([date_rows(metadata, boot, tick), *axes])
