"""The `[sentry]` table."""

import re
from typing import Annotated

from upright.settings.section import Secret, Section, about


class SentrySettings(Section, frozen=True):
    """Error reports from the station and the worker. They hold no identifier, path or message."""

    dsn: Annotated[Secret | None, about("The project's client key. Unset: nothing is sent.")] = None
    environment: Annotated[str, about("Sent with each report, to tell sites or machines apart.")] = (
        "production"
    )

    def __post_init__(self) -> None:
        if self.dsn is not None and not re.fullmatch(r"https?://[^\s@/]+@[^\s@/]+(/\S*)?/\d+", self.dsn):
            raise ValueError("dsn must look like https://KEY@HOST/PROJECT")
