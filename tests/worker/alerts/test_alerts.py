"""Alerts, received by a real SMTP server and a real webhook on loopback."""

import email
import email.policy
import shutil
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from support.clinic import configure, files_in, in_process
from support.stations import TwoStations
from upright.base.times import MS_PER_DAY, now_ms
from upright.store.heartbeat import Heartbeat, put_heartbeat
from upright_edge.emulator import EmulatedSensor
from upright_worker.daemon import follow_up, run, store_scan

KEY = "s3cr3tT0ken"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def sensor(tmp_path):
    with EmulatedSensor(tmp_path / "dev") as sensor:
        yield sensor


@pytest.fixture
def mail():
    class Handler:
        async def handle_DATA(self, server, session, envelope):
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            received.append(f"{message['Subject']}\n{message.get_body().get_content()}")
            return "250 OK"

    received = []
    server = Controller(Handler(), hostname="127.0.0.1", port=free_port(), server_hostname="localhost")
    server.start()
    url = f"mailto://127.0.0.1:{server.port}?from=upright@example.org&to=admin@example.org"
    yield SimpleNamespace(url=url, received=received)
    server.stop()


@pytest.fixture
def hook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            if found.status == 200:
                found.received.append(body or self.path)
            self.send_response(found.status)
            self.end_headers()

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        place = f"127.0.0.1:{server.server_port}/{KEY}"
        found = SimpleNamespace(url=f"json://{place}", ping_url=f"http://{place}", received=[], status=200)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield found
        server.shutdown()


def test_each_is_sent_once_and_once_more_when_it_ends_and_names_nobody(clinic, mail, hook, own_home):
    configure(alerts={"sysadmin": mail.url, "coordinator": hook.url})
    clinic.upload("PLANTED-D1")
    clinic.store.put_bytes("PLANTED-D2.zip", b"damaged")
    put_heartbeat(
        clinic.store, Heartbeat(station="Room 2", written_ms=0, free_bytes=0, problems=("PLANTED",))
    )
    said = clinic.work(status=1) + clinic.work()
    (to_sysadmin,), (to_coordinator,) = mail.received, hook.received
    assert "Station Room 2: Its disk is full" in to_sysadmin
    assert "A job failed" in to_sysadmin
    assert "too few valid days (0, under 3)" in to_coordinator

    clinic.store.remove("PLANTED-D2.zip")
    clinic.correct("PLANTED-D1", excluded=True, reason="PLANTED")
    said += clinic.work() + clinic.work()
    assert [len(mail.received), len(hook.received)] == [2, 2]
    assert "Ended: A job failed" in mail.received[1]
    assert "Room 2" not in mail.received[1]
    assert "Ended: " in hook.received[1]
    assert "PLANTED" not in "".join(mail.received + hook.received)
    stored = b"".join([*files_in(clinic.drive).values(), *files_in(own_home / "state").values()])
    assert KEY not in "".join(
        [said, *mail.received, *hook.received, in_process("config", "show"), str(stored)]
    )


def test_only_an_outage_that_lasts_is_sent_and_it_ends_nothing_else(clinic, hook, tmp_path, monkeypatch):
    configure(alerts={"sysadmin": hook.url, "outage_minutes": 30})
    clinic.store.put_bytes("bad.zip", b"damaged")
    put_heartbeat(clinic.store, Heartbeat(station="Room 2", written_ms=0))
    clinic.work(status=1)
    shutil.move(clinic.url, tmp_path / "away")
    clinic.work(status=1)
    assert len(hook.received) == 1
    for module in ("upright_worker.alerts.alerter", store_scan.__name__):
        monkeypatch.setattr(f"{module}.now_ms", lambda: now_ms() + MS_PER_DAY)
    clinic.work(status=1)
    assert "cannot use the store" in hook.received[1]
    assert "Ended" not in hook.received[1]
    assert "silent" not in hook.received[1]
    shutil.move(tmp_path / "away", clinic.url)
    clinic.work()
    assert "Ended: The worker cannot use the store" in "".join(hook.received[2:])
    assert "Station Room 2 is silent" in "".join(hook.received[2:])


def test_an_unmounted_drive_and_a_failed_audit_are_sent(clinic, hook, tmp_path):
    configure(alerts={"sysadmin": hook.url, "outage_minutes": 0}, worker={"delete_after": True})
    clinic.upload("P1-D1")
    clinic.work()
    clinic.drive.rename(tmp_path / "away")
    clinic.work(status=1)
    assert "cannot use the shared drive" in hook.received[0]
    (tmp_path / "away").rename(clinic.drive)
    Path(clinic.drive, "_archives/P1-D1.zip").write_bytes(b"damaged")
    clinic.work(status=1)
    assert "The audit failed" in "".join(hook.received[1:])


def test_a_dead_channel_stops_nothing_and_hears_later(clinic, mail, hook, monkeypatch):
    monkeypatch.setattr(run, "_WAIT_FOR_ALERTS_S", 0)
    hook.status = 500
    with socket.create_server(("127.0.0.1", 0)) as mute:
        addresses = f"json://127.0.0.1:{mute.getsockname()[1]}/{KEY} {hook.url} {mail.url}"
        configure(alerts={"coordinator": addresses, "name_participants": True})
        clinic.upload("P1-D1")
        clinic.work()
        assert clinic.recordings() == ["P1-D1"]
        while not mail.received:
            time.sleep(0.02)
    monkeypatch.setattr(run, "_WAIT_FOR_ALERTS_S", 60)
    said = in_process("worker", "test-alerts", status=1)
    assert ["did not take" in line for line in sorted(said.splitlines())] == [False, True, True]
    assert KEY not in said
    hook.status = 200
    said = clinic.work()
    assert "Address 1 of alerts.coordinator did not take" in said
    assert KEY not in said
    assert "(P1)" in hook.received[0]
    assert len(mail.received) == 2
    assert "test" in mail.received[1]


def test_nothing_is_sent_until_it_is_set_and_the_monitor_is_pinged(clinic, hook):
    assert "No alerts are set" in in_process("worker", "test-alerts", status=2)
    configure(alerts={"ping_url": hook.ping_url})
    clinic.store.put_bytes("bad.zip", b"damaged")
    clinic.work(status=1)
    assert hook.received == [f"/{KEY}"]


def test_the_coordinator_hears_of_an_overdue_sensor_and_sees_it_on_the_page(
    tmp_path, hook, sensor, open_page, monkeypatch
):
    clinic = TwoStations(tmp_path)
    configure(alerts={"coordinator": hook.url})
    clinic.a.lend(sensor, "PLANTED")
    clinic.a.sync()
    clinic.work()
    assert hook.received == []
    with monkeypatch.context() as later:
        later.setattr(follow_up, "now_ms", lambda: now_ms() + 8 * MS_PER_DAY)
        clinic.work()
    assert "Sensor D1, lent at A, is overdue." in hook.received[0]
    page = open_page(clinic.drive / "coordinator.html")
    assert page.locator("#out tbody tr").inner_text().split()[:3] == ["D1", "PLANTED", "A"]
    assert "1 sensor out, 1 overdue" in page.inner_text(".answer")

    sensor.pass_time(40)
    clinic.b.sync()
    clinic.b.take_back(sensor)
    clinic.b.sync()
    clinic.work()
    assert "Ended: Sensor D1" in "".join(hook.received)
    assert "The recording from sensor D1 has too few valid days" in "".join(hook.received)
    assert "PLANTED" not in "".join(hook.received)
    assert {row["site"] for row in clinic.daily()} == {"A"}
    page.reload()
    assert "0 sensors out" in page.inner_text(".answer")
    assert "too few" in page.inner_text("#visits")
    page.locator("#visits a").click()
    assert page.locator("#history td:nth-child(2)").all_inner_texts() == ["A", "B"]
