"""The critical-angle curves that a results folder keeps beside each recording."""

from pathlib import Path

import pandas as pd

from upright.drive import CRITICAL_ANGLE_TABLE, Drive
from upright.errors import InputError
from upright.study.inputs import columns
from upright.study.inputs.audit_trail import AuditTrail
from upright.tables import read_table

CURVE_FILE = CRITICAL_ANGLE_TABLE
ANGLE, SLOPE = "critical_angle_deg", "slope_pct_per_deg"

_COLUMNS = ("day", ANGLE, "uptime_pct", SLOPE)


def read_angle_curves(results: Path, wear: pd.DataFrame, audit_trail: AuditTrail) -> pd.DataFrame:
    """Mean, SD and count by angle, over the days in `wear`: its recording_id, stated_day and slot."""
    curves, faults = [], {}
    for recording_id, rows in wear.groupby("recording_id"):
        path = Drive(results).result_folder(str(recording_id)) / CURVE_FILE
        try:
            table = read_table(path, _COLUMNS)
            curve = pd.DataFrame(
                {name: columns.numbers(table, table.columns.index(table.require(name))) for name in _COLUMNS}
            )
        except InputError:
            faults[recording_id] = rows.iloc[0]
            continue
        slots = rows.drop_duplicates("stated_day").set_index("stated_day")["slot"]
        curves.append(curve.assign(day=curve["day"].map(slots)).dropna(subset="day"))
    if not curves:
        return pd.DataFrame()
    unread = pd.DataFrame(faults.values(), columns=["participant", "visit"])
    audit_trail.enter(
        CURVE_FILE, unread, "Missing or unreadable, so this visit is not in the critical-angle curve"
    )
    days = pd.concat(curves).groupby([ANGLE, "day"]).mean()
    return days.groupby(ANGLE).agg(
        days=("uptime_pct", "count"),
        uptime_pct=("uptime_pct", "mean"),
        uptime_sd_pct=("uptime_pct", "std"),
        slope_pct_per_deg=(SLOPE, "mean"),
        slope_sd_pct_per_deg=(SLOPE, "std"),
    )
