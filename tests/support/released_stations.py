"""Run under the `released` fixture: two released stations fill a store for each story, in a given folder."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

from upright_edge.station.desk import Desk

from upright.settings import Settings
from upright.settings.station import StationSettings
from upright.settings.store import StoreSettings
from upright_edge.emulator import Behaviour, EmulatedSensor, Fault
from upright_edge.sensor.errors import LinkLost
from upright_edge.station.view import Start


def lend(desk, sensor, participant):
    with desk.open(sensor.port) as board:
        desk.lend(board, Start(sensor.mac, participant, label="D1", wear_days=30 / 86_400), lambda step: None)


def wear(sensor, seconds=40, flat=True):
    sensor.pass_time(seconds)
    if flat:
        sensor.reboot(lost_power=True)


def download(desk, sensor, cut_at_page=None):
    if cut_at_page:
        sensor.inject(Fault.UNPLUG, cut_at_page)
    # How much of a cut page gets through is a race, so none of it is kept.
    dropping = mock.patch("upright_edge.spool.pages.PageWriter.set_aside")
    with dropping, suppress(LinkLost), desk.open(sensor.port) as board:
        desk.download(board, lambda progress: None)
    sensor.plug()


def sync(*desks):
    for desk in desks:
        for each in desk.spool.downloads():
            desk.outbox.send(desk.outbox.file(each.key), desk.store) if each.waiting else None
        desk.ledger.send(desk.store)
        desk.ledger.fetch_all(desk.store)


def late_loan(a, b, sensor):
    lend(a, sensor, "P1")
    wear(sensor)
    download(b, sensor)
    sync(b, a)


def lent_again_offline(a, b, sensor):
    lend(a, sensor, "P1")
    sync(a, b)
    wear(sensor)
    download(a, sensor)
    lend(a, sensor, "P2")
    wear(sensor, 60)
    download(b, sensor)
    sync(b, a)


def next_log_as_the_rest(a, b, sensor, partial_goes_first=True):
    lend(a, sensor, "P1")
    sync(a, b)
    wear(sensor)
    download(b, sensor, cut_at_page=3)
    if partial_goes_first:
        sync(b)
    download(a, sensor)
    lend(a, sensor, "P2")
    wear(sensor)
    download(b, sensor)
    sync(b, a)


def two_logs_in_one_archive(a, b, sensor):
    next_log_as_the_rest(a, b, sensor, partial_goes_first=False)


def in_a_drawer(a, b, sensor):
    with mock.patch("upright_edge.sensor.arming.wait_for_growth", side_effect=LinkLost), suppress(LinkLost):
        lend(a, sensor, "P1")
    wear(sensor, flat=False)
    download(a, sensor)
    sync(a)


def finished_elsewhere(a, b, sensor):
    lend(a, sensor, "P1")
    sync(a, b)
    wear(sensor, flat=False)
    download(a, sensor, cut_at_page=3)
    download(b, sensor)
    sync(b, a)


for story in (
    late_loan,
    lent_again_offline,
    next_log_as_the_rest,
    two_logs_in_one_archive,
    in_a_drawer,
    finished_elsewhere,
):
    home = Path(sys.argv[1], story.__name__)
    (home / "store").mkdir(parents=True)
    desks = []
    for name in "AB":
        os.environ["XDG_STATE_HOME"] = str(home / name)
        station = StationSettings(name=name, trust_clock=True, wait_scale=0.002, time_zone="UTC")
        desks.append(Desk(Settings(station=station, store=StoreSettings(str(home / "store")))))
    with EmulatedSensor(
        home / "dev", behaviour=Behaviour(reboot_changes_uid=story is not lent_again_offline)
    ) as sensor:
        story(*desks, sensor)
