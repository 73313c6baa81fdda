"""Reading every input that a plan names, and joining them into a `Study`."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from upright.errors import InputError, SettingsError
from upright.study.inputs import arms, headers, membership
from upright.study.inputs.angles import read_angle_curves
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.cohort import Cohort, read_cohort
from upright.study.inputs.columns import RESERVED_NAMES
from upright.study.inputs.daily import DailyTable, read_daily
from upright.study.inputs.days import judge, one_row_a_day, possible_values, validity
from upright.study.inputs.features import features_by_day, mean_of_each_day
from upright.study.inputs.folders import daily_file, feature_file, name_other_tables
from upright.study.inputs.oura import oura_files, read_oura
from upright.study.inputs.readings import Readings, join_readings, scores_by_visit
from upright.study.inputs.roll import read_roll
from upright.study.inputs.roster import Roster
from upright.study.inputs.schedule import Schedule
from upright.study.inputs.visit_values import is_long_wear, visit_values, with_use
from upright.study.inputs.visits import number_visits
from upright.study.plan import UPTIME, Plan
from upright.study.protocol import settle
from upright.study.study import Study
from upright.tables import column_key

_ABOUT_THE_WEAR = ("hours_recorded", "nonwear_hours")


def input_files(daily: Path, plan: Plan, table: Path | None = None) -> list[Path]:
    """Return every file that `assemble` starts from."""
    table = table or daily_file(daily, plan)
    files = [table, _features_beside(daily, table, plan), Path(plan.groups) if plan.groups else None]
    files += [Path(survey.file) for survey in plan.surveys]
    files += [path for export in plan.oura for path in oura_files(export)]
    return list(dict.fromkeys(filter(None, files)))


def assemble(
    daily: Path, plan: Plan, is_withdrawn: Callable[[str], bool] | None = None, table_file: Path | None = None
) -> Study:
    """Read and join all of a study's inputs.

    `daily` is a results folder, a folder of features or a table. `table_file` replaces a folder's own.
    """
    audit_trail, path = AuditTrail(), table_file or daily_file(daily, plan)
    if plan.blinded:
        plan = plan.without_groups()
    if not table_file:
        name_other_tables(daily, path, plan, audit_trail)
    cohort = read_cohort(
        read_daily(path, plan, audit_trail), plan, is_withdrawn or (lambda _: False), audit_trail
    )
    table, groups = cohort.table, cohort.groups
    reasons, day_rule = validity(table, plan)
    wear, schedule = number_visits(
        _attributable(cohort, audit_trail), cohort.sheets, plan, table.source, audit_trail
    )
    wear = wear.join(reasons.rename("reason"))
    values = possible_values(table, audit_trail).loc[wear.index]
    measure = _main_measure(table, plan, audit_trail)
    wear["reason"] = judge(wear, values, measure, plan)
    days, wear["slot"] = one_row_a_day(wear, values, table.source, audit_trail)
    days, least_days = with_use(days, groups, cohort.arm_rows["participant"], plan, table.source, audit_trail)
    used = wear[(wear["reason"] == "") & wear["slot"].isin(days.index[days["used"]])]

    days, scores, visit_scores = _with_readings(days, cohort, schedule, plan, audit_trail)
    features = _features(_features_beside(daily, path, plan), table, wear, used, plan, audit_trail)
    if features is not None and measure in features and measure not in days:
        days = days.join(features[measure])
    measures = _measures_of(days)
    _check_names(measure, measures, tuple(scores), plan)

    order = membership.group_order(groups[groups.index.isin(used["participant"])], plan, audit_trail)
    attended = {
        *days["visit"].tolist(),
        *(visit for _, visit in visit_scores.get(measure or "", pd.Series()).index),
    }
    protocol = settle(plan, schedule, attended, cohort.arm_rows, audit_trail)
    roll = read_roll(cohort, wear["visit"], schedule, protocol, plan, audit_trail)
    by_visit = visit_values(days, days[list(measures)], visit_scores)
    people, visits = (by_visit.index.get_level_values(name) for name in ("participant", "visit"))
    by_visit = by_visit[
        people.isin(roll.people.index[~roll.people["excluded"]]) & visits.isin(protocol.visits)
    ]
    control = membership.control_group(order, groups, plan)
    if not protocol.arms and not plan.blinded:
        _warn_of_groups(order, control, len(protocol.visits), plan, audit_trail)
    study = Study(
        plan=plan,
        days=days,
        people=scores.assign(group=groups.reindex(scores.index, fill_value="")).rename_axis("participant"),
        order=order,
        control=control,
        measure=measure,
        daily_measures=measures,
        person_measures=tuple(scores),
        day_rule=day_rule,
        features=features,
        angle_curve=read_angle_curves(daily if daily.is_dir() else path.parent, used, audit_trail),
        audit_trail=audit_trail,
        schedule=schedule,
        protocol=protocol,
        roll=roll,
        visit_values=by_visit,
        min_valid_days=least_days,
        is_long_wear=is_long_wear(days, plan),
    )
    audit_trail.warnings = list(dict.fromkeys(audit_trail.warnings))
    if is_withdrawn:
        audit_trail.withhold(is_withdrawn)
    return study


def _measures_of(days: pd.DataFrame) -> tuple[str, ...]:
    return tuple(name for name in days if name not in RESERVED_NAMES)


def _check_names(measure: str | None, daily: tuple[str, ...], personal: tuple[str, ...], plan: Plan) -> None:
    if measure and measure not in (known := [*daily, *personal]):
        raise InputError(
            f"There is no measure {measure!r}; the inputs have {', '.join(known)}. Choose one of these."
        )
    for symptom in plan.symptoms:
        if column_key(symptom) not in map(column_key, daily):
            raise SettingsError(
                f"symptoms names {symptom!r}, but the daily measures are {', '.join(daily)}. "
                "Correct the study file."
            )


def _warn_of_groups(
    order: tuple[str, ...], control: str | None, visits: int, plan: Plan, audit_trail: AuditTrail
) -> None:
    placebos = [
        name for name in order if arms.looks_like_control(name) and not membership.is_control(name, plan)
    ]
    if placebos and visits > 1 and plan.design is None:
        audit_trail.warnings.append(
            f"{placebos[0]} looks like an arm of a trial, but it is in the column of groups, "
            "so the visits are pooled. "
            "To analyse the trial, name that column with `arm` in the study file, or call it arm."
        )
    if control and not membership.is_control(control, plan):
        audit_trail.warnings.append(
            f"No group is named as the controls, so {control} stands in. To change that, set control_group."
        )


def _attributable(cohort: Cohort, audit_trail: AuditTrail) -> pd.DataFrame:
    """Return the rows that have a person who is in the study, and a day."""
    rows, source = cohort.table.rows, cohort.table.source
    unnamed = rows["participant"] == ""
    audit_trail.enter(
        source, rows[unnamed], "No participant is assigned to " + rows["recording_id"].replace("", "it")
    )
    if (rows.loc[unnamed, "recording_id"] != "").any():
        audit_trail.warnings.append(
            "Recordings with no participant are left out. Assign them (a manifest for `analyze`, or "
            "`upright object annotate`), or list each recording's id as a participant in the groups file."
        )
    rows = rows[~unnamed & ~rows["participant"].isin(cohort.excluded)]
    undated = rows["day"].isna() & rows["date"].isna()
    audit_trail.enter(source, rows[undated].drop(columns="visit"), "Has neither a day nor a date")
    return rows.assign(stated_day=rows["day"])[~undated]


def _main_measure(table: DailyTable, plan: Plan, audit_trail: AuditTrail) -> str | None:
    names = list(table.measures)
    if plan.measure:
        return next((name for name in names if column_key(name) == column_key(plan.measure)), plan.measure)
    if UPTIME in names:
        return UPTIME
    if len(table.features.columns):
        return None
    if not (names := [name for name in names if name not in _ABOUT_THE_WEAR]):
        raise InputError(f"{table.source} has no column of numbers, such as {UPTIME}. Add or rename one.")
    likeliest = list(filter(headers.is_upright_share, names)) or names
    if len(likeliest) > 1:
        raise InputError(
            f"{table.source} has no column {UPTIME}. "
            f"Choose the main measure with --measure: {', '.join(names)}."
        )
    audit_trail.readings.append((table.source, f"With no {UPTIME}, the main measure is “{likeliest[0]}”."))
    return likeliest[0]


def _with_readings(
    days: pd.DataFrame, cohort: Cohort, schedule: Schedule, plan: Plan, audit_trail: AuditTrail
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, pd.Series]]:
    """Return the days with their survey and Oura measures, and the other scores by person and by visit."""
    roster, has_dates = Roster(days["participant"].unique()), bool(days["date"].notna().any())
    readings: list[Readings] = []
    for survey in cohort.surveys:
        readings += survey.read(
            [*_measures_of(days), *(each.measure for each in readings)], has_dates, schedule
        )
    for export in plan.oura:
        readings += read_oura(export, roster, plan.date_order, audit_trail)
    if plan.oura:
        audit_trail.readings.append(
            ("Oura", "Joined by participant and date. A night counts on the day of waking.")
        )
    by_day, scores = join_readings(readings, days, plan.visits, audit_trail)
    in_both = days.reindex(columns=by_day.columns).notna() & by_day.notna()
    audit_trail.enter(
        "Surveys", days[in_both.any(axis=1)], "The daily table has a value too, and that one is used"
    )
    days = days.assign(
        **{name: days[name].fillna(by_day[name]) if name in days else by_day[name] for name in by_day}
    )
    apart = {name: f"{name} (per person)" for name in days}
    by_visit = {apart.get(name, name): values for name, values in scores_by_visit(readings).items()}
    return days, scores.rename(columns=apart), by_visit


def _features_beside(daily: Path, table: Path, plan: Plan) -> Path | None:
    """Return the feature table that the plan names, or else that of `daily`, unless it is `table` itself."""
    if not plan.features:
        return found if (found := feature_file(daily)) != table else None
    if (found := feature_file(Path(plan.features))) is None:
        raise InputError(f"{plan.features} holds no features.parquet. Run `upright features` first.")
    return found


def _features(
    path: Path | None,
    table: DailyTable,
    wear: pd.DataFrame,
    counted: pd.DataFrame,
    plan: Plan,
    audit_trail: AuditTrail,
) -> pd.DataFrame | None:
    if path is None:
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
