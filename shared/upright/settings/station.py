"""The `[station]` table."""

from upright.settings.section import Section


class StationSettings(Section, frozen=True):
    trust_clock: bool = False  # For machines with no time service.
