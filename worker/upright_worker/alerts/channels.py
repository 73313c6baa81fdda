"""Sending one message, or one ping. An address is a secret, so no error or log line here holds one."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import get_args

from upright.errors import PassingError
from upright.settings.alerts import AlertSettings, Audience

_PING_TIMEOUT_S = 10


class ChannelError(PassingError):
    code = "alert-channel"


@dataclass(frozen=True)
class AlertChannel:
    audience: Audience
    number: int  # From 1, within its setting.
    address: str = field(repr=False)

    def __str__(self) -> str:
        return f"Address {self.number} of alerts.{self.audience}"

    def send(self, title: str, body: str) -> None:
        _silence_libraries()
        import apprise

        sender = apprise.Apprise()
        try:
            is_usable = sender.add(self.address)
            is_sent = is_usable and sender.notify(body, title, body_format=apprise.NotifyFormat.TEXT)
        except Exception:  # Whatever a plugin raises may quote the address.
            is_usable, is_sent = True, False
        if not is_usable:
            raise ChannelError(f"{self} is not a URL that Apprise knows. Check its spelling.")
        if not is_sent:
            raise ChannelError(
                f"{self} did not take the message. Check the address, and that its server runs."
            )


def channels_of(settings: AlertSettings) -> Iterator[AlertChannel]:
    for audience in get_args(Audience):
        for number, address in enumerate(settings.addresses(audience), 1):
            yield AlertChannel(audience, number, address)


def ping(url: str) -> None:
    _silence_libraries()
    import requests

    try:
        requests.get(url, timeout=_PING_TIMEOUT_S).raise_for_status()
    except (OSError, ValueError):
        raise ChannelError(
            "The monitor at alerts.ping_url did not take the ping. Check the address."
        ) from None


def _silence_libraries() -> None:
    """Keep Apprise's and urllib3's warnings out of the log: they quote parts of addresses."""
    for name in ("apprise", "urllib3"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
