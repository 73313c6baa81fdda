"""Numbers such as -999 that stand for "no answer", and must not be averaged in."""

import numpy as np
import pandas as pd

from upright.study.inputs.audit_trail import AuditTrail

_USUAL = np.array(
    [int(digit * length) for digit in "6789" for length in range(1, 6)] + [97, 98, 997, 998, 9998]
)
_FAR = 5  # A code is surely one where it is this many times the largest real value.
_SUSPECT = 1.5
_FEWEST_OTHERS = 5


def without_codes(
    values: np.ndarray,
    name: str,
    stated: tuple[float, ...] | None,
    rows: pd.DataFrame,
    source: str,
    audit_trail: AuditTrail,
) -> np.ndarray:
    """Return `values` with NaN for the `stated` codes or, with none stated, for the plain ones."""
    codes = stated
    if codes is None:
        codes, doubtful = _plain_and_doubtful(values)
        advice = "To say which numbers are codes, set missing_codes in the study file."
        if codes:
            audit_trail.warnings.append(
                f"In {source}, {name} has {_listed(codes)}: taken as “no answer”, and left out. {advice}"
            )
        if doubtful:
            audit_trail.warnings.append(
                f"In {source}, {name} has {_listed(doubtful)}: unlike its other values, but counted. {advice}"
            )
    for code in codes:
        audit_trail.enter(source, rows[values == code], f"{name} is {code:g}, a code for “no answer”")
    return np.where(np.isin(values, codes), np.nan, values)


def _plain_and_doubtful(values: np.ndarray) -> tuple[tuple[float, ...], tuple[float, ...]]:
    known = values[~np.isnan(values)]
    is_usual = np.isin(known, [*_USUAL[_USUAL > 9], *-_USUAL, -1])
    if not is_usual.any() or len(others := known[~is_usual]) < _FEWEST_OTHERS:
        return (), ()
    largest = np.abs(others).max()
    plain, doubtful = [], []
    for code in np.unique(known[is_usual]).tolist():
        is_lone_negative = code < 0 <= others.min()
        if abs(code) > 9 and (abs(code) > _FAR * largest or is_lone_negative):
            plain.append(code)
        elif abs(code) > _SUSPECT * largest or is_lone_negative:
            doubtful.append(code)
    return tuple(plain), tuple(doubtful)


def _listed(codes: tuple[float, ...]) -> str:
    return " and ".join(f"{code:g}" for code in codes)
