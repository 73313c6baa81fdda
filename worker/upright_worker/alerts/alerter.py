"""Sending each alert once, and once more when it ends. In threads, so a dead channel stops nothing."""

import hashlib
import logging
import math
import socket
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path

import msgspec

from upright.base.documents import Document, decode_document, encode_document
from upright.base.durable import write_durably
from upright.base.threads import in_background
from upright.base.times import MS_PER_MINUTE, now_ms
from upright.errors import InputError, describe
from upright.service import Backoff
from upright.settings.alerts import AlertSettings, Audience
from upright_worker.alerts.channels import AlertChannel, ChannelError, channels_of, ping
from upright_worker.alerts.conditions import Alert

_PING = "ping"
_SHORTEST_PING_PAUSE_S = 30
_RETRY_S = 5, 900  # The first pause after a channel failed, and the longest.
_MOST_LINES = 30
_WHERE_TO_LOOK = {
    "sysadmin": "Run `upright worker status` on {host} for the details.",
    "coordinator": "The details are in coordinator.html on the shared drive.",
}

log = logging.getLogger(__name__)


class OpenAlert(msgspec.Struct):
    audience: str
    text: str
    due_ms: float
    told: set[str] = msgspec.field(default_factory=set)  # Digests of the addresses that know of it.
    has_ended: bool = False


class AlertRecord(Document, frozen=True, kw_only=True):
    format: str = "upright-alerts"
    format_version: int = 1
    alerts: dict[str, OpenAlert]  # By a digest of the subject.


class Alerter:
    def __init__(self, settings: AlertSettings, folder: Path) -> None:
        self._settings = settings
        self._channels = {_digest(f"{each.audience} {each.address}"): each for each in channels_of(settings)}
        self._file = folder / "alerts.json"
        self._lock = threading.Lock()
        self._sending: dict[str, Future[None]] = {}
        self._pauses: dict[str, Backoff] = defaultdict(lambda: Backoff(*_RETRY_S))
        self._pinged_s = -math.inf
        self._saved = b""
        try:
            self._alerts = decode_document(self._file.read_bytes(), AlertRecord, str(self._file)).alerts
        except (OSError, InputError):
            self._alerts = {}

    def update(self, alerts: Sequence[Alert], *, is_complete: bool) -> None:
        """Send what is news. Unless the list `is_complete`, one that it lacks is not taken to have ended."""
        if (url := self._settings.ping_url) and time.monotonic() >= self._pinged_s + _SHORTEST_PING_PAUSE_S:
            self._pinged_s = time.monotonic()
            self._start(_PING, partial(ping, url))
        if not self._channels:
            return
        with self._lock:
            self._note({_digest(alert.subject): alert for alert in alerts}, is_complete)
            self._save()
        self._send_news()

    def finish(self, timeout_s: float) -> None:
        """Wait for what is being sent, and for what became news meanwhile."""
        deadline_s = time.monotonic() + timeout_s
        wait(self._sending.values(), timeout_s)
        self._send_news()
        wait(self._sending.values(), max(0, deadline_s - time.monotonic()))

    def _note(self, current: dict[str, Alert], is_complete: bool) -> None:
        for key, alert in current.items():
            due_ms = now_ms() + alert.may_pass * self._settings.outage_minutes * MS_PER_MINUTE
            known = self._alerts.setdefault(key, OpenAlert(alert.audience, "", due_ms))
            known.text, known.has_ended = alert.wording(self._settings.name_participants), False
        is_quiet = all(future.done() for name, future in self._sending.items() if name != _PING)
        for key in self._alerts.keys() - current.keys():
            known = self._alerts[key]
            known.has_ended |= is_complete
            if (
                known.has_ended
                and known.told.isdisjoint(self._channels)
                and (is_quiet or known.due_ms > now_ms())
            ):
                del self._alerts[key]

    def _send_news(self) -> None:
        for name, channel in self._channels.items():
            with self._lock:
                ours = [each for each in self._alerts.values() if each.audience == channel.audience]
                begun = [a for a in ours if not a.has_ended and name not in a.told and a.due_ms <= now_ms()]
                ended = [each for each in ours if each.has_ended and name in each.told]
                if begun or ended:
                    self._start(name, partial(self._tell, name, channel, begun, ended))

    def _tell(self, name: str, channel: AlertChannel, begun: list[OpenAlert], ended: list[OpenAlert]) -> None:
        channel.send(*_message(channel.audience, [a.text for a in begun], [a.text for a in ended]))
        with self._lock:
            for alert in begun:
                alert.told.add(name)
            for alert in ended:
                alert.told.discard(name)
            self._save()

    def _start(self, name: str, send: Callable[[], None]) -> None:
        def attempt() -> None:
            try:
                send()
                self._pauses[name].succeeded()
            except ChannelError as error:
                if not self._pauses[name].failures:
                    log.warning("%s It will be tried again.", error)
                self._pauses[name].failed()

        if self._pauses[name].is_due and (name not in self._sending or self._sending[name].done()):
            self._sending[name] = in_background(attempt)

    def _save(self) -> None:
        try:
            if (content := encode_document(AlertRecord(alerts=self._alerts))) != self._saved:
                self._saved = content
                write_durably(self._file, content)
        except OSError as error:
            log.warning(
                "The record of sent alerts was not saved, so a restart repeats them: %s", describe(error)
            )


def _message(audience: Audience, begun: list[str], ended: list[str]) -> tuple[str, str]:
    counts = Counter([*begun, *(f"Ended: {text}" for text in ended)])
    lines = [text if count == 1 else f"{text} ({count} times)" for text, count in counts.items()]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"And {len(lines) - _MOST_LINES} more."]
    title = "Upright needs attention" if begun else "Upright: an alert has ended"
    return title, "\n".join([*lines, "", _WHERE_TO_LOOK[audience].format(host=socket.gethostname())])


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
