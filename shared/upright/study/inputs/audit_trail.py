"""The account of how each file was read, and of everything that was left out, unmatched or averaged."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import pandas as pd

LEFT_OUT_COLUMNS = ("source", "line", "participant", "visit", "day", "date", "reason")


def names_someone(text: str, is_meant: Callable[[str], bool]) -> bool:
    return any(map(is_meant, [text, *re.findall(r"[\w-]+", text), *re.findall(r"[^\W_]+", text)]))


@dataclass
class AuditTrail:
    readings: list[tuple[str, str]] = field(default_factory=list)  # A source, and how it was read.
    warnings: list[str] = field(default_factory=list)
    _entries: list[pd.DataFrame] = field(default_factory=list)

    def enter(self, source: str, rows: pd.DataFrame, reason: str | pd.Series) -> None:
        """List `rows`, by whichever of the identifying columns they have."""
        if len(rows):
            known = [name for name in LEFT_OUT_COLUMNS if name in rows]
            self._entries.append(rows[known].assign(source=source, reason=reason))

    def enter_people(self, source: str, participants: Iterable[str], reason: str) -> None:
        self.enter(source, pd.DataFrame({"participant": list(participants)}), reason)

    def withhold(self, is_withdrawn: Callable[[str], bool]) -> None:
        """Drop what names someone who has withdrawn. The study's own files may still list them."""
        self._entries = [
            rows[~rows["participant"].astype(str).map(is_withdrawn)] if "participant" in rows else rows
            for rows in self._entries
        ]
        self.warnings = [text for text in self.warnings if not names_someone(text, is_withdrawn)]
        self.readings = [
            (source, text)
            for source, text in self.readings
            if not names_someone(f"{source} {text}", is_withdrawn)
        ]

    def left_out(self) -> pd.DataFrame:
        entries = pd.concat(self._entries, ignore_index=True) if self._entries else pd.DataFrame()
        entries = entries.reindex(columns=LEFT_OUT_COLUMNS).drop_duplicates(ignore_index=True)
        whole = (
            "line",
            "visit",
            "day",
        )  # A visit may still be a name, if it was listed before it had a number.
        entries = entries.assign(
            **{name: pd.to_numeric(entries[name], errors="coerce") // 1 for name in whole}
        )
        entries = entries.astype(dict.fromkeys(whole, "Int64"))
        return entries.assign(
            participant=entries["participant"].fillna(""), date=pd.to_datetime(entries["date"])
        )
