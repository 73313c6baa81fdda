"""A fitted model: making it, its JSON file, and applying it."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import msgspec
import numpy as np

from upright.acom.comparison import signals_of
from upright.acom.families import FAMILIES, Family, Sex, family_named
from upright.acom.likeness import Ranges, unlikeness, usual_ranges
from upright.acom.moments import Candidate, Moments
from upright.acom.motion import AXES, PELVIS, SEGMENTS, Motion, Trial, chosen_segments
from upright.acom.signals import Signals
from upright.acom.validation import Folds, Scores, cross_validate, too_few_subjects, weights_for
from upright.base.documents import Document, decode_document, encode_document
from upright.base.durable import write_durably
from upright.errors import InputError, UsageError
from upright.tables.decoding import decode_text
from upright.version import __version__

ALL_ACTIVITIES = "all"
INTERCEPT = "intercept"


class Training(msgspec.Struct, frozen=True):
    subjects: list[str]
    activities: list[str]
    files: list[str]
    rows: int
    rates_hz: list[float]
    cut_into_steps: bool
    acceleration_sd_ms2: Ranges = msgspec.field(default_factory=dict)  # The first release did not store it.


class Model(Document, frozen=True, kw_only=True):
    format: str = "upright-acom-model"
    format_version: int = 1
    software_version: str = __version__
    activity: str
    family: str
    segments: tuple[str, ...]
    coefficients: dict[str, dict[str, float]]  # By output axis, then by input.
    training: Training
    cross_validation: Scores

    def save(self, path: str | os.PathLike[str]) -> None:
        write_durably(Path(path), encode_document(self))


def fit(
    trials: Sequence[Trial], activity: str, segments: Iterable[str], family: str = "all", *, sex: Sex = "male"
) -> Model:
    """Fit one model on all of an activity's trials, and return it with its cross-validated scores.

    The activity "all" gives one model for everything. The pelvis is always among the `segments`. `sex` picks
    the segment masses of the family "mass". Keep the model with its `save(path)`. Raises UprightError if the
    activity has too few people.
    """
    candidate = Candidate(family_named(family), chosen_segments(segments))
    if candidate.family.pooled and activity != ALL_ACTIVITIES:
        raise UsageError(f"The family {family} is one model for all activities. Give --activity all.")
    used = [trial for trial in trials if activity in (ALL_ACTIVITIES, trial.activity)]
    if not used:
        present = ", ".join(sorted({trial.activity for trial in trials}))
        raise InputError(f"No trial has the activity {activity!r}; the inputs have {present}.")
    moments = Moments(signals_of(used, candidate.segments), candidate.segments, [candidate])
    if refusal := too_few_subjects(activity, used):
        raise InputError(f"{refusal} Add recordings of more people.")
    folds = Folds(used, [activity] * len(used), [activity])
    coefficients = {}
    for axis, name in enumerate(AXES):
        (weights,) = weights_for(
            candidate, moments.of(candidate, axis).sum(axis=0, keepdims=True), sex
        ).tolist()
        coefficients[name] = dict(
            zip(input_names(candidate.family, candidate.segments, axis), weights, strict=True)
        )
    return Model(
        activity=activity,
        family=candidate.family.name,
        segments=candidate.segments,
        coefficients=coefficients,
        training=Training(
            subjects=sorted({trial.subject for trial in used}),
            activities=sorted({trial.activity for trial in used}),
            files=sorted({Path(trial.motion.name).name for trial in used}),
            rows=sum(len(trial.rows) for trial in used),
            rates_hz=sorted({trial.motion.rate_hz for trial in used}),
            cut_into_steps=any(trial.stepped for trial in used),
            acceleration_sd_ms2=usual_ranges(used, candidate.segments),
        ),
        cross_validation=cross_validate(moments, candidate, folds, sex).scores(folds.members[activity]),
    )


def predict(model: Model, motion: Motion, *, on_note: Callable[[str], object] | None = None) -> np.ndarray:
    """Return the model's aCOM for each row of `motion`: in m/s² and in the heading frame, as (3, rows).

    `on_note` is told if the movement is unlike what the model was fitted on.
    """
    if on_note and (message := unlikeness(model.training.acceleration_sd_ms2, model.segments, motion)):
        on_note(message)
    family = FAMILIES[model.family]
    weights = [
        [model.coefficients[name][key] for key in input_names(family, model.segments, axis)]
        for axis, name in enumerate(AXES)
    ]
    return estimate(family, np.array(weights), Signals(motion, model.segments))


def estimate(family: Family, weights: np.ndarray, signals: Signals) -> np.ndarray:
    inputs = (np.concatenate(family.inputs.values(signals, axis)) for axis in range(3))
    return np.array([row[0] + row[1:] @ values for row, values in zip(weights, inputs, strict=True)])


def input_names(family: Family, segments: Sequence[str], axis: int) -> list[str]:
    return [INTERCEPT, *(f"{segment}.{name}" for segment in segments for name in family.inputs.names(axis))]


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save` or `upright acom fit` wrote.

    Raises UprightError if the file is damaged or comes from a newer Upright.
    """
    remedy = "Make it again with `upright acom fit`."
    model = decode_document(decode_text(Path(path).read_bytes()).encode(), Model, str(path))
    if (
        model.family not in FAMILIES
        or model.segments[:1] != (PELVIS,)
        or not set(model.segments) <= set(SEGMENTS)
    ):
        raise InputError(f"{path} names an unknown family or segment, or lacks the pelvis. {remedy}")
    for axis, name in enumerate(AXES):
        if set(model.coefficients.get(name, ())) != set(
            input_names(FAMILIES[model.family], model.segments, axis)
        ):
            raise InputError(
                f"{path}: the coefficients for {name} do not fit its family and segments. {remedy}"
            )
    return model
