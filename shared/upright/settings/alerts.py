"""The `[alerts]` table."""

import re
from typing import Annotated, Literal

from msgspec import Meta

from upright.settings.section import Secret, Section, about

Audience = Literal["sysadmin", "coordinator"]


class AlertSettings(Section, frozen=True):
    """Messages from the worker. Addresses are Apprise URLs, such as mailtos://, with spaces between."""

    sysadmin: Annotated[Secret | None, about("Told of stations, outages, failed jobs and failed audits.")] = (
        None
    )
    coordinator: Annotated[
        Secret | None, about("Told of overdue sensors, decisions that are needed, and short recordings.")
    ] = None
    name_participants: Annotated[bool, about("Let messages hold participants' and recordings' ids.")] = False
    outage_minutes: Annotated[float, Meta(ge=0, le=1e6), about("A fault that passes sooner is not sent.")] = (
        30.0
    )
    ping_url: Annotated[Secret | None, about("Fetched at each poll, for a monitor that notices silence.")] = (
        None
    )

    def __post_init__(self) -> None:
        for name in ("sysadmin", "coordinator"):
            if not all(re.match(r"\w+://.", address) for address in self.addresses(name)):
                raise ValueError(f"{name} must hold URLs such as mailtos://USER:PASSWORD@HOST")
        if self.ping_url and not re.fullmatch(r"https?://\S+", self.ping_url):
            raise ValueError("ping_url must start with https:// or http://")

    def addresses(self, audience: Audience) -> list[str]:
        return list(dict.fromkeys((getattr(self, audience) or "").split()))

    def secrets(self) -> list[str]:
        return [address for value in super().secrets() for address in value.split()]
