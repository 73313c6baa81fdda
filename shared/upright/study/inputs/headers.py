"""What a header says of its column: an identifier, a coded answer, a duration or a choice of days."""

import re

from upright.study.plan import Plan
from upright.tables import column_key

ARM_NAMES = ("arm", "treatment", "treatment_arm", "allocation")
EVENT_NAMES = ("redcap_event_name", "Event Name")

_HUA = re.compile(
    r"hua|(daily|reported)hua|hua(h|hrs?|hours|daily|total|h?hmm)|.*hours(of)?uprightactivity.*"
)
_UPRIGHT = re.compile(r"(daily|mean|time|pct|percent)?(upright|uptime)(time)?(pct|percent|percentage|ofday)?")
_IDENTIFIER = re.compile(
    r"(^|[\W_])((tele)?phone|mobile|fax|mrn|ssn|cpr|zip(code)?|postcode|postal|id|dob|birth|record number)"
    r"([\W_\d]|$)",
    re.IGNORECASE,
)
_PERSONAL = re.compile(r"name$|initials|email|address|street|^(notes?|comments?)$")
_CODED = re.compile(
    r"(study|demo|dem|biological|legal|participant|patient)?"
    r"(sex|gender|female|male|site|cent(re|er)|clinic|hospital|country|region|race|ethnicity|ethnic(group)?|"
    r"language|marital|education|employment|occupation|handedness|smoker|smoking|stratum|batch|sequence|"
    r"device|sensor|station|rater|assessor)"
    r"(atbirth|code|coded|number|no|num|status|category|cat|identity|\d*)"
)
_CHOOSES_DAYS = re.compile(
    r"(^|[\W_])((in)?valid|(in|ex)clu[ds]\w*|(un)?usable|use|keep|drop|omit|discard|ignore|reject\w*|qc|"
    r"quality|complian\w+|worn|ok|good|bad)([\W_]|$)",
    re.IGNORECASE,
)
_DURATION = re.compile(r"(^|[\W_])(h|hrs?|hours?|h?h:mm)([\W_]|$)", re.IGNORECASE)


def is_hua(header: str) -> bool:
    return bool(_HUA.fullmatch(column_key(header)))


def is_upright_share(header: str) -> bool:
    """Return whether a header, such as "Upright %", names UpTime in other words."""
    return bool(_UPRIGHT.fullmatch(column_key(header)))


def is_identifier(header: str) -> bool:
    """Return whether a column holds identifiers.

    Numbers such as these are no measure, and must not be copied into a report.
    """
    return bool(_IDENTIFIER.search(header))


def is_personal(header: str) -> bool:
    """Return whether a column's text could tell who someone is."""
    return is_identifier(header) or bool(_PERSONAL.search(column_key(header)))


def is_coded(header: str) -> bool:
    """Return whether a column's numbers are usually codes, as those of sex and site are."""
    return bool(_CODED.fullmatch(column_key(re.sub(r"\(.*\)", "", header))))


def describes_people(header: str, plan: Plan) -> bool:
    """Return whether a column is an arm or a covariate, and so no measure."""
    named = (*plan.covariates, *plan.categorical, *filter(None, [plan.arm]), *ARM_NAMES)
    return column_key(header) in map(column_key, named)


def may_be_measure(header: str, plan: Plan) -> bool:
    return bool(header) and not (is_identifier(header) or is_coded(header) or describes_people(header, plan))


def may_choose_days(header: str) -> bool:
    return bool(_CHOOSES_DAYS.search(header))


def is_duration(header: str) -> bool:
    """Return whether 3:15 in this column is hours and minutes, and not a time of day."""
    return is_hua(header) or bool(_DURATION.search(header))
