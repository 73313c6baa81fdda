"""Whether one download takes up another's log, and where."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from upright.archive.outline import LogOutline
from upright.archive.sensor_state import ENTRIES_PER_S, Sighting
from upright.archive.ticks import JUMP_TICKS, MS_PER_TICK, TICK_SPAN
from upright.attribution.facts import LoanFacts
from upright.attribution.sensor_log import SensorLog

_COUNT_TOLERANCE = 0.05  # The length counts records that are never sent, and a chip's rate is only nominal.
_COUNT_SLACK_ENTRIES = 32
_START_SPREAD_ENTRIES = 2 * ENTRIES_PER_S  # Two starts begin to log about this far apart, by their ticks.
_SAME_FIT_ENTRIES = 12  # A seam can halve a sample, and the two streams are not in step.
_USUAL_PAGE_ENTRIES = 1024  # At most. A sensor resends one page, so a longer likeness proves nothing.
_LARGEST_PAGE_ENTRIES = 4096
# A board may not resend the page that was cut.
_LOST_PAGE_TICKS = _LARGEST_PAGE_ENTRIES * 1000 / ENTRIES_PER_S / MS_PER_TICK


class Seam(NamedTuple):
    """Where one download takes up another's log."""

    boot_offset: int
    tick_offset: int
    is_proven: bool = False  # They share a page, down to its first or last sample.
    misfit_entries: float = 0.0  # Between the fall in the sensor's count and the samples before the seam.


def find_seam(earlier: SensorLog, later: SensorLog, is_one_loan: bool) -> Seam | None:
    """Return where one download takes up another's log. `is_one_loan` rests on a person's word."""
    one, other = earlier.downloads[0], later.downloads[0]
    if one.token and other.token and one.token != other.token:
        return None
    if one.first_sample == other.first_sample:
        return None if later.sightings[0].logging else _seam_at_first_page(earlier, later)
    seam = None
    if _has_room_for(earlier, other) and not later.sightings[0].logging:
        seam = _seam_at_last_page(earlier, later) or _seam_by_count(earlier, later)
    return seam or (_seam_by_ticks(earlier, later) if is_one_loan else None)


def _has_room_for(earlier: SensorLog, other: LogOutline) -> bool:
    """Whether a download lacks as much as another holds, besides the pages that both may have."""
    one = earlier.downloads[0]
    left_entries = one.counted_entries - one.received_entries
    if left_entries < -_USUAL_PAGE_ENTRIES and len(earlier.boots) > 1:
        return True  # It ran on into the next log, so what it received says nothing.
    shared_entries = 2 * _LARGEST_PAGE_ENTRIES if left_entries > 0 else _USUAL_PAGE_ENTRIES
    return other.received_entries <= max(left_entries, 0) + shared_entries


def _seam_at_first_page(earlier: SensorLog, later: SensorLog) -> Seam | None:
    """Match two downloads that begin alike: the first page was stored, but the sensor never heard so."""
    one, other = earlier.downloads[0], later.downloads[0]
    turns = [(not each.sightings[0].logging, each.received_entries, each.seen_ms) for each in (one, other)]
    if turns[0] < turns[1] and abs(one.counted_entries - other.counted_entries) <= _COUNT_SLACK_ENTRIES:
        shared = one.received_entries + other.received_entries - one.counted_entries
        is_one_page = min(shared, one.received_entries, other.received_entries) <= _USUAL_PAGE_ENTRIES
        return Seam(min(earlier.boots) - min(later.boots), 0, is_proven=is_one_page)
    return None


def _seam_at_last_page(earlier: SensorLog, later: SensorLog) -> Seam | None:
    """Match a download that only repeats the other's last page, which the sensor never heard was stored."""
    one, other = earlier.downloads[0], later.downloads[0]
    end, own_end = earlier.boots[max(earlier.boots)], later.boots[max(later.boots)]
    boot_offset = max(earlier.boots) - max(later.boots)
    opening, boot = later.boots[min(later.boots)], earlier.boots.get(min(later.boots) + boot_offset)
    if (
        boot is None
        or end.reset_uid != own_end.reset_uid
        or (end.last_tick - own_end.last_tick) % TICK_SPAN
        or one.counted_entries - other.counted_entries <= _COUNT_SLACK_ENTRIES
        or other.received_entries > _USUAL_PAGE_ENTRIES
    ):
        return None
    ticks = (opening.first_tick - boot.first_tick) % TICK_SPAN
    if ticks > boot.last_tick - boot.first_tick:
        return None
    return Seam(boot_offset, boot.first_tick + ticks - opening.first_tick, is_proven=True)


def _seam_by_count(earlier: SensorLog, later: SensorLog) -> Seam | None:
    """Match a download that begins further on.

    It must start within the other's samples or just after them, and the sensor's count must have fallen
    by as many entries as come before that point.
    """
    one, other = earlier.downloads[0], later.downloads[0]
    opening_number, opening = next(iter(later.boots.items()))
    taken, before_ticks = one.counted_entries - other.counted_entries, 0
    if taken <= _COUNT_SLACK_ENTRIES:
        return None
    for number, boot in earlier.boots.items():
        ticks = (opening.first_tick - boot.first_tick) % TICK_SPAN
        if (
            boot.reset_uid == opening.reset_uid
            and ticks <= boot.last_tick - boot.first_tick + _LOST_PAGE_TICKS
        ):
            share = (before_ticks + ticks) * MS_PER_TICK / (one.recorded_ms or 1)
            misfit = max(2 * one.samples * share - taken, taken - one.received_entries * share, 0)
            if misfit <= _COUNT_TOLERANCE * taken + _COUNT_SLACK_ENTRIES:
                tick_offset = boot.first_tick + ticks - opening.first_tick
                return Seam(number - opening_number, tick_offset, misfit_entries=misfit)
        before_ticks += boot.last_tick - boot.first_tick
    return None


def _seam_by_ticks(earlier: SensorLog, later: SensorLog) -> Seam | None:
    """Match a download that starts where an unfinished one stops, whatever the counts are."""
    end, opening = earlier.boots[max(earlier.boots)], later.boots[min(later.boots)]
    earliest_tick = max(end.last_tick - _LOST_PAGE_TICKS, end.first_tick + JUMP_TICKS)
    if earlier.is_whole or end.reset_uid != opening.reset_uid or opening.first_tick < earliest_tick:
        return None
    return Seam(max(earlier.boots) - min(later.boots), 0, misfit_entries=earlier.downloads[0].counted_entries)


def rank_seam(seam: Seam, earlier: SensorLog) -> tuple[bool, bool, float]:
    """Order seams by what the samples show, the best first."""
    return not seam.is_proven, earlier.downloads[0].is_whole_with(0), seam.misfit_entries // _SAME_FIT_ENTRIES


def is_given_one_loan(
    earlier: SensorLog, later: SensorLog, loans: Sequence[LoanFacts], settled: Mapping[str, str]
) -> bool | None:
    """Whether two downloads are of one loan, by people's word and tokens. None if that is left open."""
    if not _has_a_word(earlier, later, settled):
        return None
    first, second = (
        {settled[name] for name in log.ids if name in settled}
        or {loan.key for loan in loans if loan.arming.token == log.token}
        for log in (earlier, later)
    )
    return len(first | second) == 1 if first and second else None


def may_share_a_start(
    earlier: SensorLog, later: SensorLog, loans: Sequence[LoanFacts], settled: Mapping[str, str]
) -> bool:
    """Whether the sensor can have kept its log between two downloads. A person's word beats the clocks."""
    first, then = earlier.sightings[0], later.sightings[0]
    if is_given_one_loan(earlier, later, loans, settled) or _has_run_on(first, then):
        return True
    taken = earlier.downloads[0].counted_entries - later.downloads[0].counted_entries
    may_be_whole = _COUNT_SLACK_ENTRIES < taken <= _START_SPREAD_ENTRIES
    has_a_word = _has_a_word(earlier, later, settled)
    opening = later.boots[min(later.boots)]
    return not may_be_whole and (has_a_word or not is_lent_between(first, then, loans, opening.reset_uid))


def is_lent_between(first: Sighting, then: Sighting, loans: Sequence[LoanFacts], reset_uid: int) -> bool:
    """Whether the clocks say that a log with this reset id was started between two sightings."""
    if _has_run_on(first, then) or not (first.clock.trusted and then.clock.trusted):
        return False
    low_ms, high_ms = sorted([first.clock.epoch_ms, then.clock.epoch_ms])
    return any(
        low_ms < loan.started_ms < high_ms and loan.arming.clock.reset_uid == reset_uid for loan in loans
    )


def _has_a_word(earlier: SensorLog, later: SensorLog, settled: Mapping[str, str]) -> bool:
    """Whether a person has chosen a loan for either download."""
    return bool(settled) and not settled.keys().isdisjoint(earlier.ids + later.ids)


def _has_run_on(first: Sighting, then: Sighting) -> bool:
    return first.clock.ticks_until(then.clock) is not None and not then.lost_power
