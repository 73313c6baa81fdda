"""Reading every input that a plan names, and joining them into a `Study`."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from upright.errors import InputError
from upright.study.inputs import membership
from upright.study.inputs.angles import read_angle_curves
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.columns import RESERVED_NAMES, Roster
from upright.study.inputs.daily import DailyTable, daily_file, feature_file, read_daily
from upright.study.inputs.days import is_chosen, judge, one_row_a_day, possible_values, validity
from upright.study.inputs.features import features_by_day, mean_of_each_day
from upright.study.inputs.oura import oura_files, read_oura
from upright.study.inputs.readings import Readings, join_readings
from upright.study.inputs.surveys import read_survey
from upright.study.inputs.visits import number_visits
from upright.study.plan import UPTIME, Plan, spoken
from upright.study.study import Study
from upright.tables import column_key

UNGROUPED = "Everyone"


def input_files(daily: Path, plan: Plan) -> list[Path]:
    """Every file that `assemble` starts from."""
    files = [daily_file(daily), _features_beside(daily, plan), Path(plan.groups) if plan.groups else None]
    files += [Path(survey.file) for survey in plan.surveys]
    return [*filter(None, files), *(path for export in plan.oura for path in oura_files(export))]


def assemble(daily: Path, plan: Plan) -> Study:
    """Read and join all of a study's inputs. `daily` is a results folder, a folder of features or a table."""
    audit_trail = AuditTrail()
    table, groups = _with_groups(read_daily(daily_file(daily), plan, audit_trail), plan, audit_trail)
    reasons, day_rule = validity(table, plan)
    wear = number_visits(_attributable(table, plan, audit_trail)).join(reasons.rename("reason"))
    values = possible_values(table, audit_trail).loc[wear.index]
    measure = _main_measure(table, plan)
    wear["reason"] = judge(wear, values, measure, plan)
    days, wear["slot"] = one_row_a_day(wear, values, table.source, audit_trail)
    days = _with_use(days, groups, plan, table.source, audit_trail)
    counted = wear[(wear["reason"] == "") & wear["slot"].isin(days.index[days["used"]])]

    days, scores = _with_readings(days, plan, audit_trail)
    features = _features(daily, table, wear, counted, plan, audit_trail)
    if features is not None and measure in features and measure not in days:
        days = days.join(features[measure])
    if measure and measure not in (known := [*_measures_of(days), *scores]):
        raise InputError(
            f"There is no measure {measure!r}; the inputs have {', '.join(known)}. Choose one of these."
        )

    order = membership.group_order(groups[groups.index.isin(counted["participant"])], plan, audit_trail)
    return Study(
        plan=plan,
        days=days,
        people=scores.assign(group=groups.reindex(scores.index, fill_value="")).rename_axis("participant"),
        order=order,
        control=membership.control_group(order, groups, plan, audit_trail),
        measure=measure,
        daily_measures=_measures_of(days),
        person_measures=tuple(scores),
        day_rule=day_rule,
        features=features,
        angle_curve=read_angle_curves(daily_file(daily).parent, counted, audit_trail),
        audit_trail=audit_trail,
    )


def _measures_of(days: pd.DataFrame) -> tuple[str, ...]:
    return tuple(name for name in days if name not in RESERVED_NAMES)


def _with_groups(table: DailyTable, plan: Plan, audit_trail: AuditTrail) -> tuple[DailyTable, pd.Series]:
    """Each participant's group. A recording with no participant becomes one if the groups file names it."""
    rows = table.rows
    named = rows["participant"].where(rows["participant"] != "", rows["recording_id"])
    roster = Roster(named)
    audit_trail.warnings += [
        f"{' and '.join(names)} count as different people." for names in roster.lookalikes
    ]
    if plan.groups:
        path = Path(plan.groups)
        listed = membership.read_groups(path, plan, roster, audit_trail)
        groups = membership.group_of_each(listed, str(path), plan)
        strangers = listed.drop_duplicates("participant").loc[lambda each: ~each["participant"].isin(named)]
        audit_trail.enter(path.name, strangers, "Has no days in the study")
        rows = rows.assign(participant=rows["participant"].mask(named.isin(groups.index), named))
    if "participant" not in table.present:
        rows = rows.assign(participant=named)
    if not plan.groups:
        if "group" not in table.present:
            audit_trail.warnings.append(
                "No groups are given, so everyone is in one. Add --groups FILE to compare groups."
            )
            rows = rows.assign(group=UNGROUPED)
        groups = membership.group_of_each(rows[rows["participant"] != ""], table.source, plan)
    return replace(table, rows=rows), groups


def _attributable(table: DailyTable, plan: Plan, audit_trail: AuditTrail) -> pd.DataFrame:
    """The rows that have a person who is in the study, and a day."""
    rows, roster = table.rows, Roster(table.rows["participant"])
    unnamed = rows["participant"] == ""
    audit_trail.enter(
        table.source, rows[unnamed], "No participant is assigned to " + rows["recording_id"].replace("", "it")
    )
    if (rows.loc[unnamed, "recording_id"] != "").any():
        audit_trail.warnings.append(
            "Recordings with no participant are left out. Assign them (a manifest for `analyze`, or "
            "`upright object annotate`), or list each recording's id as a participant in the groups file."
        )
    excluded = {roster.name_of(name): reason for name, reason in plan.exclude.items()}
    for name, reason in excluded.items():
        audit_trail.enter_people("study file", [name], f"Excluded: {reason}")
        if name not in roster.names:
            audit_trail.warnings.append(f"The study file excludes {name}, who is not in {table.source}.")
    rows = rows[~unnamed & ~rows["participant"].isin(excluded)]
    undated = rows["day"].isna() & rows["date"].isna()
    audit_trail.enter(table.source, rows[undated].drop(columns="visit"), "Has neither a day nor a date")
    return rows.assign(stated_day=rows["day"])[~undated]


def _main_measure(table: DailyTable, plan: Plan) -> str | None:
    names = list(table.measures)
    if plan.measure:
        return next((name for name in names if column_key(name) == column_key(plan.measure)), plan.measure)
    if UPTIME in names:
        return UPTIME
    if len(table.features.columns):
        return None
    if not (names := [name for name in names if name != "hours_recorded"]):
        raise InputError(f"{table.source} has no column of numbers, such as {UPTIME}. Add or rename one.")
    return names[0]


def _with_use(
    days: pd.DataFrame, groups: pd.Series, plan: Plan, source: str, audit_trail: AuditTrail
) -> pd.DataFrame:
    days = days.assign(
        group=groups.reindex(days["participant"], fill_value="").to_numpy(), usable=days["reason"] == ""
    )
    ungrouped = days["group"] == ""
    audit_trail.enter_people(source, days.loc[ungrouped, "participant"].unique(), "Has no group")
    days.loc[days["usable"] & ungrouped, "reason"] = "Has no group"
    if plan.visits is not None:
        other_visit = (days["reason"] == "") & ~is_chosen(days["visit"], plan.visits)
        days.loc[other_visit, "reason"] = f"Not among the visits chosen ({spoken(plan.visits)})"
        audit_trail.enter(source, days[other_visit], days["reason"])
    days["used"] = days["reason"] == ""
    any_used = days[~ungrouped].groupby("participant")["used"].any()
    audit_trail.enter_people(source, any_used.index[~any_used], "Has no day that can be used")
    return days


def _with_readings(
    days: pd.DataFrame, plan: Plan, audit_trail: AuditTrail
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The days with their survey and Oura measures, and the per-person scores."""
    roster, has_dates = Roster(days["participant"].unique()), bool(days["date"].notna().any())
    readings: list[Readings] = []
    for survey in plan.surveys:
        names = [*_measures_of(days), *(each.measure for each in readings)]
        survey = survey.overridden(date_order=survey.date_order or plan.date_order)
        readings += read_survey(survey, roster, names, has_dates, audit_trail)
    for export in plan.oura:
        readings += read_oura(export, roster, plan.date_order, audit_trail)
    if plan.oura:
        audit_trail.readings.append(
            ("Oura", "Joined by participant and date. A night counts on the day of waking.")
        )
    by_day, scores = join_readings(readings, days, audit_trail)
    in_both = days.reindex(columns=by_day.columns).notna() & by_day.notna()
    audit_trail.enter(
        "Surveys", days[in_both.any(axis=1)], "The daily table has a value too, and that one is used"
    )
    days = days.assign(
        **{name: days[name].fillna(by_day[name]) if name in days else by_day[name] for name in by_day}
    )
    return days, scores.rename(columns={name: f"{name} (per person)" for name in days})


def _features_beside(daily: Path, plan: Plan) -> Path | None:
    if not plan.features:
        found = feature_file(daily)
        return None if found == daily_file(daily) else found
    if (found := feature_file(Path(plan.features))) is None:
        raise InputError(f"{plan.features} holds no features.parquet. Run `upright features` first.")
    return found


def _features(
    daily: Path,
    table: DailyTable,
    wear: pd.DataFrame,
    counted: pd.DataFrame,
    plan: Plan,
    audit_trail: AuditTrail,
) -> pd.DataFrame | None:
    if (path := _features_beside(daily, plan)) is None:
        if not len(table.features.columns):
            return None
        if "in_mail" not in table.present:
            audit_trail.warnings.append(
                "A feature table does not say which days were spent in the mail. To leave them out, "
                "give the results folder as DAILY and this table as --features."
            )
        return mean_of_each_day(table, counted["slot"])
    beside = read_daily(path, Plan(date_order=plan.date_order), audit_trail)
    if not len(beside.features.columns):
        raise InputError(
            f"{path} has no feature columns, such as ax__mean. Give a table from `upright features`."
        )
    features = features_by_day(beside, wear, pd.Index(counted["slot"]), plan, audit_trail)
    without = counted[~counted["slot"].isin(features.index)].drop(columns="line")
    audit_trail.enter(beside.source, without, "Has no value for this day of wear")
    return features
