"""The analysis that will be run: the study file's choices, with the defaults filled in from the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from upright.errors import SettingsError
from upright.study.inputs import arms
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.days import is_chosen
from upright.study.inputs.schedule import Schedule, visit_key
from upright.study.plan import Design, Plan

_BASELINE_NAMES = ("baseline", "pre", "week0", "day0")


@dataclass(frozen=True)
class Protocol:
    design: Design
    arms: tuple[str, ...]  # The control first.
    control_is_known: bool  # False where the first arm only stands in.
    visits: dict[int, str]  # Those in use, by number, in order.
    baseline: int | None
    primary_visit: int | None  # None until there is a follow-up.
    primary_analysis: str
    retest: tuple[int, ...]

    @property
    def is_trial(self) -> bool:
        return self.design != "groups"

    @property
    def follow_up(self) -> dict[int, str]:
        return {at: name for at, name in self.visits.items() if self.baseline is None or at > self.baseline}

    def name(self, visit: int | None) -> str:
        return "" if visit is None else self.visits[visit]


def settle(
    plan: Plan, schedule: Schedule, attended: set[int], arm_rows: pd.DataFrame, audit_trail: AuditTrail
) -> Protocol:
    """Return the protocol. `attended` holds the visits that have rows; `arm_rows` has participant and arm."""
    numbers = pd.Series(list(schedule.names), dtype=int)
    visits = {at: schedule.names[at] for at in numbers[is_chosen(numbers, plan.visits)].tolist()}
    order, control_is_known = arms.control_first(list(arm_rows["arm"].unique()), plan)
    design = _design(plan, order, len(visits), arm_rows, audit_trail)

    def chosen(key: str, choice: str | int) -> int | None:
        # A worker's study may be waiting for its second spell of wear, which has no number until then.
        if not attended or (schedule.are_spells and not plan.visit_order and str(choice).isdecimal()):
            return int(choice) if str(choice).isdecimal() and int(choice) in visits else None
        number = schedule.chosen(key, choice)
        if number not in visits and design != "groups":
            raise SettingsError(f"{key} is {choice!r}, which `visits` leaves out. Correct the study file.")
        return number if number in visits else None

    baseline = None
    if plan.baseline_visit is not False and design != "crossover":
        by_name = (at for at, name in visits.items() if visit_key(name) in _BASELINE_NAMES)
        stated = None if plan.baseline_visit is None else chosen("baseline_visit", plan.baseline_visit)
        baseline = next(by_name, min(visits, default=None)) if stated is None else stated
    follow_up = [at for at in visits if baseline is None or at > baseline]
    if plan.primary_visit is None:
        primary = max((at for at in follow_up if at in attended), default=None)
    elif (primary := chosen("primary_visit", plan.primary_visit)) not in (None, *follow_up):
        if design != "groups":
            raise SettingsError(
                f"primary_visit is {plan.primary_visit!r}, which is no later than the baseline."
            )
        primary = None
    if design == "single-arm" and plan.baseline_visit is False:
        raise SettingsError("A single-arm trial needs a baseline. Name it with baseline_visit.")
    retest = [chosen("retest_visits", each) for each in plan.retest_visits or ()]
    if design != "groups" and schedule.are_spells and len(visits) > 1:
        audit_trail.warnings.append(
            "No table names the visits, so each person's spells of wear were numbered, "
            "and a missed visit shifts "
            "the rest. Add a `visit` column, or set visit_date or visit_windows."
        )
    return Protocol(
        design=design,
        arms=order,
        control_is_known=control_is_known,
        visits=visits,
        baseline=baseline,
        primary_visit=primary,
        primary_analysis=plan.primary_analysis or ("mmrm" if len(follow_up) > 1 else "ancova"),
        retest=tuple(each for each in retest if each is not None),
    )


def _design(
    plan: Plan, order: Sequence[str], visits: int, arm_rows: pd.DataFrame, audit_trail: AuditTrail
) -> Design:
    if plan.blinded:
        return plan.design or "parallel"
    if plan.design != "crossover" and (switchers := changes_of_arm(arm_rows)):
        audit_trail.warnings.append(
            f"{switchers[0]} is in more than one arm, so the arms are not compared. "
            "Give each person the arm that "
            'they were randomised to, or set design = "crossover".'
        )
        return "groups"
    if plan.design == "single-arm" and len(order) > 1:
        raise SettingsError(
            f'design is "single-arm", but the arms are {", ".join(order)}. Correct the study file.'
        )
    return plan.design or ("parallel" if len(order) > 1 and visits > 1 else "groups")


def changes_of_arm(arm_rows: pd.DataFrame) -> list[str]:
    given = arm_rows.drop_duplicates(["participant", "arm"])
    return list(given.loc[given.duplicated("participant"), "participant"])
