"""Several stations and a worker around one store, driven step by step."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest

from support.clinic import Clinic, in_process
from upright.settings import Settings
from upright.settings.station import StationSettings
from upright.settings.store import StoreSettings
from upright_edge.emulator import Fault
from upright_edge.sensor.errors import LinkLost
from upright_edge.station.operations import StationOperations
from upright_edge.station.summary import summarise
from upright_edge.station.view import Start

SECOND = 1 / 86_400  # In days.


class Desk:
    """One station. It hears from the store, and tells it anything, only in `sync`."""

    def __init__(self, home, name, url):
        station = StationSettings(name=name, trust_clock=True, wait_scale=0.002, time_zone="UTC")
        with mock.patch.dict(os.environ, XDG_STATE_HOME=str(home / name)):
            self.operations = StationOperations(Settings(station=station, store=StoreSettings(url)))

    def lend(self, sensor, participant, seconds=30, on_step=lambda step: None):
        start = Start(sensor.mac, participant, label="D1", wear_days=seconds * SECOND)
        with self.operations.open(sensor.port) as board:
            return self.operations.lend(board, start, on_step)

    def take_back(self, sensor):
        with self.operations.open(sensor.port) as board:
            self.operations.download(board, lambda progress: None)
        self.file()

    def cut_download(self, sensor, page):
        sensor.inject(Fault.UNPLUG, page)
        with self.operations.open(sensor.port) as board, pytest.raises(LinkLost):
            self.operations.download(board, lambda progress: None)
        sensor.plug()

    def file(self):
        for download in self.operations.spool.downloads():
            self.operations.outbox.file(download.key)

    def sync(self):
        operations = self.operations
        while True:
            self.file()
            if not (filings := operations.outbox.filings()):
                break
            operations.outbox.send(filings[0], operations.store)
        operations.ledger.send(operations.store)
        operations.ledger.fetch_all(operations.store)

    def view(self):
        return summarise(self.operations)


@dataclass
class TwoStations(Clinic):
    def __post_init__(self):
        super().__post_init__()
        self.store.put_bytes("notes.txt", b"The store exists.")
        self.a, self.b = (Desk(self.home, name, self.url) for name in "AB")

    def annotate(self, *words, status=0):
        places = ("--store", self.url, "--drive", self.drive)
        return in_process("object", "annotate", *words, *places, status=status)

    def people(self):
        """Who has rows in the study table, once for each recording."""
        rows = self.daily() if (self.drive / "daily.csv").exists() else []
        return sorted({row["recording_id"]: row["participant"] for row in rows}.values())

    def summary_of(self, participant):
        (name,) = {row["recording_id"] for row in self.daily() if row["participant"] == participant}
        return json.loads(Path(self.drive, name, "summary.json").read_text())

    def flags_of(self, participant):
        return {flag["code"] for flag in self.summary_of(participant)["flags"]}

    def undecided(self):
        return json.loads(in_process("worker", "status", "--json", "--out", self.drive, status=None))[
            "needs_decision"
        ]
