"""Numbering each person's visits, and the days within them."""

import pandas as pd

_NEW_VISIT_GAP_DAYS = 7  # In a table that has only dates.


def number_visits(rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` with whole numbers for `visit` and `day`. Each has a participant, and a day or a date."""
    rows = rows.assign(serial=(rows["date"] - pd.Timestamp(0)).dt.days)
    if (rows["visit"] != "").any():
        rows = rows.assign(visit=_stated_visits(rows))
    elif rows["serial"].isna().all():
        rows = rows.assign(visit=_rank(rows, ["participant", "leg"], "recording_id", "line"))
    else:
        rows = _dated_visits(rows)
    visit = [rows["participant"], rows["visit"]]
    day_zero = (rows["serial"] - rows["day"]).groupby(visit).transform("min")
    day_zero = day_zero.fillna(rows["serial"].groupby(visit).transform("min") - 1)
    rows = rows.assign(day=rows["day"].fillna(rows["serial"] - day_zero))
    return rows.drop(columns="serial").astype({"visit": int, "day": int})


def _stated_visits(rows: pd.DataFrame) -> pd.Series:
    """Number the visits that the table states. Names are ordered by date, or else as they first appear."""
    if rows["visit"].str.fullmatch(r"[0-9]{1,6}").all():
        return rows["visit"].astype(int)
    if rows["serial"].notna().all():
        return _rank(rows, ["participant"], "visit", "serial")
    return pd.Series(pd.factorize(rows["visit"])[0] + 1, index=rows.index)


def _rank(rows: pd.DataFrame, owner: list[str], label: str, by: str) -> pd.Series:
    """1, 2, ... for each owner's labels, in the order of their least `by`."""
    ordered = rows.sort_values(by, kind="stable")
    is_new = ~ordered.duplicated([*owner, label])
    counts = is_new.groupby([ordered[name] for name in owner]).cumsum()
    return counts.groupby([ordered[name] for name in (*owner, label)]).transform("first").reindex(rows.index)


def _dated_visits(rows: pd.DataFrame) -> pd.DataFrame:
    """Number the visits by their dates.

    Recordings whose dates overlap, such as those of two legs, are one visit with one count of days.
    """
    rows = rows.assign(episode=_episodes(rows), day_zero=rows["serial"] - rows["day"])
    episodes = rows.groupby(["participant", "episode"], as_index=False).agg(
        first=("serial", "min"), last=("serial", "max"), day_zero=("day_zero", "min")
    )
    episodes = episodes.sort_values(["participant", "first"])
    person = episodes["participant"]
    reached = episodes["last"].groupby(person).cummax().groupby(person).shift()
    overlaps = (episodes["first"] < reached) | (
        episodes["first"] == episodes["first"].groupby(person).shift()
    )
    episodes["visit"] = (~overlaps).groupby(person).cumsum()
    visit_zero = episodes.groupby(["participant", "visit"])["day_zero"].transform("min")
    episodes["late"] = (episodes["day_zero"] - visit_zero).fillna(0)
    found = episodes.set_index(["participant", "episode"]).reindex(
        pd.MultiIndex.from_frame(rows[["participant", "episode"]])
    )
    rows = rows.assign(visit=found["visit"].to_numpy(), day=rows["day"] + found["late"].to_numpy())
    return rows.drop(columns=["episode", "day_zero"])


def _episodes(rows: pd.DataFrame) -> pd.Series:
    """A label for each spell of wear."""
    if (rows["recording_id"] != "").any():
        return rows["recording_id"]
    ordered = rows.dropna(subset="serial").sort_values(["participant", "serial", "day"])
    steps = ordered.groupby("participant")[["serial", "day"]].diff()
    count_restarts = (steps["day"] <= 0) & (steps["serial"] > 0)
    # After a long break, only day numbers that went on counting make it the same visit.
    long_break = (steps["serial"] > _NEW_VISIT_GAP_DAYS) & ~(steps["day"] >= steps["serial"] - 1)
    dated = (count_restarts | long_break).groupby(ordered["participant"]).cumsum().reindex(rows.index)
    return dated.groupby(rows["participant"]).ffill().fillna(0)  # An undated row goes with the one above it.
