"""Whether one download takes up another's log, and where."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from upright.archive.outline import LogOutline
from upright.archive.sensor_state import ENTRIES_PER_S
from upright.archive.ticks import MS_PER_TICK, TICK_SPAN
from upright.attribution.facts import LoanFacts
from upright.attribution.sensor_log import COUNT_SLACK_ENTRIES, SensorLog

_COUNT_TOLERANCE = 0.05  # The length counts records that are never sent, and a chip's rate is only nominal.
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


def room_entries(outline: LogOutline) -> int:
    """Return the most that a download can have left for others, with the pages that it stored unconfirmed."""
    return outline.counted_entries - outline.received_entries + 2 * _LARGEST_PAGE_ENTRIES


def find_seam(earlier: SensorLog, later: SensorLog) -> Seam | None:
    one, other = earlier.downloads[0], later.downloads[0]
    if one.token and other.token and one.token != other.token:
        return None
    if one.first_sample == other.first_sample:
        return _seam_at_first_page(earlier, later)
    return _seam_at_last_page(earlier, later) or _seam_by_count(earlier, later)


def _seam_at_first_page(earlier: SensorLog, later: SensorLog) -> Seam | None:
    """Match two downloads that begin alike: the first page was stored, but the sensor never heard so."""
    one, other = earlier.downloads[0], later.downloads[0]
    turns = [(not each.sightings[0].logging, each.received_entries, each.seen_ms) for each in (one, other)]
    if turns[0] < turns[1] and abs(one.counted_entries - other.counted_entries) <= COUNT_SLACK_ENTRIES:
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
        or one.counted_entries - other.counted_entries <= COUNT_SLACK_ENTRIES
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
    has_nothing_new = one.received_entries >= one.counted_entries
    if (has_nothing_new and other.received_entries > _USUAL_PAGE_ENTRIES) or taken <= COUNT_SLACK_ENTRIES:
        return None
    for number, boot in earlier.boots.items():
        ticks = (opening.first_tick - boot.first_tick) % TICK_SPAN
        if (
            boot.reset_uid == opening.reset_uid
            and ticks <= boot.last_tick - boot.first_tick + _LOST_PAGE_TICKS
        ):
            share = (before_ticks + ticks) * MS_PER_TICK / (one.recorded_ms or 1)
            misfit = max(2 * one.samples * share - taken, taken - one.received_entries * share, 0)
            if misfit <= _COUNT_TOLERANCE * taken + COUNT_SLACK_ENTRIES:
                tick_offset = boot.first_tick + ticks - opening.first_tick
                return Seam(number - opening_number, tick_offset, misfit_entries=misfit)
        before_ticks += boot.last_tick - boot.first_tick
    return None


def rank_seam(seam: Seam, earlier: SensorLog, later: SensorLog) -> tuple[float, ...]:
    """Order seams by the samples' evidence, and only then by the clocks, which can be wrong."""
    one, other = earlier.downloads[0], later.downloads[0]
    lacks_nothing = one.received_entries >= one.counted_entries
    fit = seam.misfit_entries // _SAME_FIT_ENTRIES
    return not seam.is_proven, lacks_nothing, fit, abs(other.seen_ms - one.seen_ms)


def are_told_apart(
    earlier: SensorLog, later: SensorLog, loans: Sequence[LoanFacts], settled: Mapping[str, str]
) -> bool:
    """Whether a person gave one download to a loan that the other is known not to be of."""
    chosen = {settled[name] for name in earlier.ids + later.ids if name in settled}
    tokens = {earlier.token, later.token}
    return bool(chosen) and len(chosen | {loan.key for loan in loans if loan.arming.token in tokens}) > 1


def may_share_a_start(
    earlier: SensorLog, later: SensorLog, loans: Sequence[LoanFacts], settled: Mapping[str, str]
) -> bool:
    """Whether the sensor can have kept its log between two downloads. A person's word beats the clocks."""
    words = sum(any(name in settled for name in log.ids) for log in (earlier, later))
    first, then = earlier.sightings[0], later.sightings[0]
    has_run_on = first.clock.ticks_until(then.clock) is not None and not then.lost_power
    if words == 2 or has_run_on:
        return True
    taken = earlier.downloads[0].counted_entries - later.downloads[0].counted_entries
    may_be_whole = COUNT_SLACK_ENTRIES < taken <= _START_SPREAD_ENTRIES
    return not may_be_whole and (words == 1 or not _lent_between(earlier, later, loans))


def _lent_between(earlier: SensorLog, later: SensorLog, loans: Sequence[LoanFacts]) -> bool:
    """Whether the sensor was started, and so wiped, between two downloads."""
    first, then = earlier.sightings[0].clock, later.sightings[0].clock
    if not (first.trusted and then.trusted):
        return False
    low_ms, high_ms = sorted([first.epoch_ms, then.epoch_ms])
    return any(low_ms < loan.started_ms < high_ms for loan in loans)
