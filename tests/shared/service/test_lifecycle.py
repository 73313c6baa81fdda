"""A small service, as a real process."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from support.processes import wait_for
from upright.service import AlreadyRunning, Backoff, exclusive_lock, is_locked, lock_file

SERVICE = """
import logging, pathlib, sys, threading
from upright.service import run_service
from upright.settings import Settings, StoreSettings

settings = Settings(store=StoreSettings(access_key="planted-access", secret_key="planted/secret"))
with run_service("toy", settings, daemon="daemon" in sys.argv) as service:
    logging.getLogger("upright.toy").info("keys planted/secret and test-secret-key\\nforged \\x1b[2J")
    logging.getLogger("botocore").debug("a signed request")
    thread = threading.Thread(target=lambda: 1 / 0)
    thread.start()
    thread.join()
    service.ready()
    service.status("two\\nlines")
    pathlib.Path("started").touch()
    while "transfer" in sys.argv:
        service.progress("sending", 1, 2)
    service.wait(600)
    pathlib.Path("finished").touch()
"""


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def toy(*arguments):
    with subprocess.Popen(
        [sys.executable, "-c", SERVICE, *arguments], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            wait_for(Path("started").exists)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("doing", ["rest", "transfer"])
def test_a_signal_is_a_clean_stop(number, doing):
    with toy(doing) as process:
        process.send_signal(number)
        assert process.wait() == 0
    assert Path("finished").exists() == (doing == "rest")


def test_the_log_has_no_secret_or_forged_line_and_shows_a_dead_thread(monkeypatch):
    monkeypatch.setenv("UPRIGHT_DEBUG", "1")
    with toy() as process:
        process.terminate()
        log = process.communicate()[1]
    assert "INFO keys (hidden) and (hidden)\n    forged \ufffd[2J" in log
    assert "ERROR Unexpected ZeroDivisionError" in log
    assert "a signed request" not in log


def test_systemd_hears_ready_status_watchdog_and_stopping(monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", f"@upright-test-{os.getpid()}")
    monkeypatch.setenv("WATCHDOG_USEC", "100000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0upright-test-{os.getpid()}")
        systemd.settimeout(60)
        with toy() as process:
            heard = [systemd.recv(100) for _ in range(5)]
            process.terminate()
            wait_for(lambda: systemd.recv(100) == b"STOPPING=1")
    assert heard == [b"READY=1", b"STATUS=two lines", *[b"WATCHDOG=1"] * 3]


def test_one_instance_runs_and_a_killed_one_frees_the_lock():
    with toy() as process:
        assert is_locked(lock_file("toy"))
        with (
            pytest.raises(AlreadyRunning, match=f"process {process.pid}"),
            exclusive_lock(lock_file("toy"), "It"),
        ):
            pass
    assert not is_locked(lock_file("toy"))


def test_a_daemon_detaches_keeps_its_lock_and_folder_and_logs_to_a_file():
    with toy("daemon") as launcher:
        pid = int(lock_file("toy").read_text())
        try:
            assert launcher.wait() == 0
            assert is_locked(lock_file("toy"))
            assert os.getsid(pid) != os.getsid(0)
        finally:
            os.kill(pid, signal.SIGTERM)
    wait_for(lambda: not is_locked(lock_file("toy")))
    assert Path("finished").stat().st_mode & 0o777 == 0o640
    assert "keys (hidden)" in lock_file("toy").with_suffix(".log").read_text()


def test_backoff_doubles_up_to_its_limit_and_resets():
    backoff = Backoff(first_s=100, longest_s=800)
    assert backoff.is_due
    delays_s = [backoff.failed() for _ in range(2000)]
    assert all(
        limit / 2 <= delay <= limit
        for delay, limit in zip(delays_s, [100, 200, 400] + [800] * 1997, strict=True)
    )
    assert not backoff.is_due
    backoff.succeeded()
    assert backoff.is_due
    assert backoff.failed() <= 100
