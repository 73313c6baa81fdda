"""The `[metaprocessor]` table."""

from datetime import timedelta, timezone
from typing import Annotated

from msgspec import Meta

from upright.settings.section import Section, about


class MetaProcessorSettings(Section, frozen=True):
    """For MetaProcessor's zips and batch verbs."""

    data_folder: Annotated[
        str | None, about("Where `run` looks for zips and `object download` puts them.")
    ] = None
    utc_offset_hours: Annotated[
        Annotated[float, Meta(ge=-14, le=14)] | None,
        about(
            "For `run`: the zone of the times in its zips, such as -7. Other commands use analysis.time_zone."
        ),
    ] = None

    @property
    def time_zone(self) -> str | None:
        """The offset in a form that `parse_zone` reads."""
        if self.utc_offset_hours is None:
            return None
        return str(timezone(timedelta(minutes=round(self.utc_offset_hours * 60))))
