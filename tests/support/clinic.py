"""A store, a drive and the worker's commands, run in the test's own process so that many cases stay quick."""

import contextlib
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from benchmarks.clinic.worker import InlineRunner
from support.in_process import call
from support.processes import read_csv
from support.recordings import make_archive
from upright.base.paths import default_config_file
from upright.settings.store import StoreSettings
from upright.store import open_store
from upright.store.corrections import Correction, put_correction
from upright.store.small_facts import is_withdrawal_key


def in_process(*arguments, status=0, answer=""):
    """Run a command with its jobs inline and a strict umask, and return all that it printed."""
    umask = os.umask(0o077)
    inline = mock.Mock(side_effect=lambda *_, **__: contextlib.nullcontext(InlineRunner()))
    try:
        with (
            mock.patch("upright_worker.daemon.run.open_runner", inline),
            mock.patch("upright_worker.analyze.open_runner", inline),
            # The tables and alerts then come at the end of a run, however fast the machine is.
            mock.patch("upright_worker.daemon.front_page_writer._SHORTEST_PAUSE_S", math.inf),
        ):
            done = call(*arguments, status=mock.ANY if status is None else status, input=answer)
    finally:
        os.umask(umask)
    return done.stdout + done.stderr


def configure(**tables):
    lines = [
        f"{table}.{key} = {json.dumps(value)}"
        for table, keys in tables.items()
        for key, value in keys.items()
    ]
    default_config_file().parent.mkdir(parents=True, exist_ok=True)
    default_config_file().write_text("\n".join(lines))


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def stamps_in(folder):
    """Equal only if no file was written, even with the same bytes."""
    return {
        path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()
    }


@dataclass
class Clinic:
    home: Path
    url: str = ""  # By default a folder.

    def __post_init__(self):
        self.url = self.url or str(self.home / "store")
        self.store = open_store(StoreSettings(self.url))
        self.drive = self.home / "drive"
        self.places = ("--store", self.url, "--out", self.drive)

    def make(self, recording_id, seconds=20, **fields):
        fields.setdefault("participant", recording_id.split("-")[0])
        return make_archive(self.home / "made", recording_id, seconds, **fields)

    def upload(self, recording_id, key=None, **fields):
        path = self.make(recording_id, **fields)
        self.store.put_file(key or path.name, path)
        return path.read_bytes()

    def begin_study(self, *participants):
        """Have the worker keep features and a study report, and upload a recording for each person."""
        groups = "".join(f"{name},A\n" for name in participants)
        (self.home / "groups.csv").write_text(f"participant,group\n{groups}")
        (self.home / "study.toml").write_text('groups = "groups.csv"')
        configure(
            worker={"features": "minimal", "study_file": str(self.home / "study.toml")},
            analysis={"valid_day_hours": 0},
        )
        for name in participants:
            self.upload(f"{name}-D1")

    def correct(self, recording_id, **fields):
        return put_correction(self.store, Correction(recording_id=recording_id, **fields))

    def work(self, *options, status=0):
        return in_process("worker", "run", "--once", *self.places, *options, status=status)

    def status(self, status=0):
        return json.loads(in_process("worker", "status", "--json", "--out", self.drive, status=status))

    def withdraw(self, *words, **options):
        return in_process("worker", "withdraw", *self.places, *words, **options)

    def stored(self):
        """The store's keys, but for the records of withdrawals."""
        return [entry.key for entry in self.store.list() if not is_withdrawal_key(entry.key)]

    def daily(self):
        return read_csv(self.drive / "daily.csv")

    def recordings(self):
        """The study table's ids, a row each. The recordings here last less than a day."""
        return [row["recording_id"] for row in self.daily()] if (self.drive / "daily.csv").exists() else []

    def earlier(self):
        return sorted((self.drive / "_earlier").glob("*/*"))
