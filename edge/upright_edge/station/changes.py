"""Checking each change that staff ask for, and working out its review and its record."""

from collections.abc import Sequence
from typing import NamedTuple

from upright.base.names import name_key
from upright.base.times import now_ms
from upright.errors import UsageError
from upright.settings.ids import IdMisfit
from upright.store.loans import Record
from upright_edge.station.notes import correction_from, loan_out, loss_from, subject_of
from upright_edge.station.operations import StationOperations
from upright_edge.station.registry import Registry
from upright_edge.station.reviews import Reviewer
from upright_edge.station.view import Annotate, Change, Finish, Review, SensorView, Start


class PlannedChange(NamedTuple):
    review: Review
    record: Record | None = None  # None for an order to a sensor.


def plan_change(
    change: Change, operations: StationOperations, sensors: Sequence[SensorView]
) -> PlannedChange:
    """Return what a change would do, or raise why it cannot be made. `sensors` are those plugged in."""
    registry = operations.outbox.registry()
    try:
        return _plan(change, operations, registry, sensors)
    except IdMisfit as misfit:
        is_label = misfit.kind != "sensor label" and name_key(misfit.text) in registry.labels_ever
        example = misfit.example and f" It should look like {misfit.example}."
        advice = " It is a sensor's label." if is_label else example or " Check it."
        raise UsageError(f"{misfit.text!r} is not a {misfit.kind} of this study.{advice}") from misfit


def _plan(
    change: Change, operations: StationOperations, registry: Registry, sensors: Sequence[SensorView]
) -> PlannedChange:
    settings = operations.settings
    reviewer = Reviewer(registry, settings, now_ms())
    if isinstance(change, Finish):
        _plugged_in(change.mac, sensors)
        if (loan := registry.open_loan(change.mac)) is None:
            raise UsageError("That sensor is not recording for anyone.")
        return PlannedChange(reviewer.finish(loan))
    if isinstance(change, Start):
        naming = operations.check_request(change)
        return PlannedChange(reviewer.start(change, naming, _plugged_in(change.mac, sensors)))
    author = operations.author(change.initials)
    if isinstance(change, Annotate):
        record = subject_of(change, registry)
        mac = record.mac if record else _downloading(change.recording_id, operations)
        correction = correction_from(change, registry, settings, author, now_ms())
        return PlannedChange(reviewer.correction(correction, record, mac), correction)
    loss = loss_from(change, registry, author, now_ms())
    return PlannedChange(reviewer.loss(loss, loan_out(change.loan, registry)), loss)


def _plugged_in(mac: str, sensors: Sequence[SensorView]) -> SensorView:
    sensor = next((each for each in sensors if each.mac == mac), None)
    if sensor is None:
        raise UsageError("That sensor is no longer plugged in. Plug it in again.")
    return sensor


def _downloading(recording_id: str, operations: StationOperations) -> str:
    """Return the address of the sensor whose download will get this id."""
    for download in operations.spool.downloads():
        if download.waiting and operations.outbox.filing_for(download).recording_id == recording_id:
            return download.mac
    raise UsageError(f"{recording_id} is not known here. Choose it again from the list.")
