"""The `[ids]` table: what the study's identifiers look like."""

from upright.settings.section import Section, check_pattern


class IdSettings(Section, frozen=True):
    """Regular expressions for the parts of `<study>-<participant>-<device>`. Unset: any safe name."""

    study_pattern: str | None = None
    participant_pattern: str | None = None
    device_pattern: str | None = None

    def __post_init__(self) -> None:
        for key in self.__struct_fields__:
            check_pattern(key, getattr(self, key))
