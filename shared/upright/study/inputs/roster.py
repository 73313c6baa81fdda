"""The participants' ids, and how other files may spell them."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from itertools import islice

import pandas as pd

from upright.study.inputs import columns
from upright.study.inputs.audit_trail import AuditTrail
from upright.tables import Table

_MOST_COMPARED = 20  # Comparing each stranger with every id takes long, and a few show the pattern.
_NEAR = 0.6


class Roster:
    def __init__(self, participants: Iterable[str]) -> None:
        self.names = dict.fromkeys(name for name in participants if name)
        spellings: dict[str, list[str]] = {}
        for name in self.names:
            spellings.setdefault(columns.spelling(name), []).append(name)
        self.lookalikes = [names for names in spellings.values() if len(names) > 1]
        self._only: Mapping[str, str] = {key: names[0] for key, names in spellings.items() if len(names) == 1}

    def name_of(self, text: str) -> str:
        """Return the participant whom `text` names, or `text` itself where it is nobody here."""
        return text if text in self.names else self._only.get(columns.spelling(text), text)

    def nearest(self, text: str) -> list[str]:
        """Return the id that is most like `text`, if any is."""
        return get_close_matches(text, self.names, 1, _NEAR)

    def resolve(self, texts: pd.Series, source: str, audit_trail: AuditTrail) -> pd.Series:
        names = {text: self.name_of(text) for text in texts.unique()}
        if respelt := [f"{text} as {name}" for text, name in names.items() if text != name]:
            audit_trail.readings.append(
                (source, f"Participants were read under other spellings: {', '.join(respelt)}.")
            )
        self.warn_of_near_misses(list(filter(None, names.values())), source, audit_trail)
        return texts.map(names)

    def warn_of_near_misses(self, named: list[str], source: str, audit_trail: AuditTrail) -> None:
        """Show each id that matches nobody beside the nearest person whom `named` lacks.

        While the file lacks nobody, a stranger is only someone whose days are still to come.
        """
        strangers, present = [name for name in named if name not in self.names], set(named)
        lacking = {name.casefold(): name for name in self.names if name not in present}
        if strangers and lacking and len(strangers) == len(named):
            nearest = lacking[get_close_matches(strangers[0].casefold(), lacking, 1, 0)[0]]
            audit_trail.warnings.append(
                f"No id in {source} matches one in the daily table: it has “{strangers[0]}”, where the daily "
                f"table has “{nearest}”. Write them the same way."
            )
            return
        for stranger in islice(strangers, _MOST_COMPARED):
            for key in get_close_matches(stranger.casefold(), lacking, 1, _NEAR):
                audit_trail.warnings.append(
                    f"“{stranger}” in {source} matches nobody. The nearest is “{lacking[key]}”, "
                    "whom that file "
                    "lacks. If they are one person, write them the same way."
                )

    def column_in(self, table: Table, chosen: str | None) -> int:
        """Return the likeliest id column that names someone here. REDCap puts its record id first."""
        if not chosen:
            usual = (table.find(name) for name in (*columns.USUAL_NAMES["participant"], "recording_id"))
            for at in [*(table.columns.index(header) for header in usual if header), 0]:
                if any(self.name_of(text) in self.names for text in set(columns.labels(table, at))):
                    return at
        return columns.required_position(table, "participant", chosen)
