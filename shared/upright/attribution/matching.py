"""Which loan each of a sensor's logs was made under.

Starting a sensor wipes it, so a log can only be that of the last start before its download. What is in
doubt is the order of events, since clocks can be wrong, and whether every start is known yet.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

from upright.archive.anchors import starts_promptly
from upright.attribution.facts import LoanFacts, SensorFacts
from upright.attribution.fitting import fitting_loans, is_its_start, ran_until_download
from upright.attribution.sensor_log import SensorLog
from upright.base.names import name_key
from upright.store.corrections import NO_LOAN, Correction

TWO_LOANS = "It fits more than one loan of its sensor."
MISFIT = "Its sensor was out on a loan that it does not fit."
CLAIMED_TWICE = "Another recording claims the same loan."
UNCONFIRMED = "Its start was never confirmed, so it may not have been worn."
OUT_OF_ORDER = "It fits a loan, but not by the stations' clocks."
TWO_LOGS = "It holds the start of one log and then another, so it may be of two people."


@dataclass(frozen=True)
class LoanMatch:
    loan: LoanFacts | None = None
    evidence: str = "No loan could claim it."
    doubt: str | None = None  # Why it needs a decision.
    candidates: tuple[LoanFacts, ...] = ()
    fits: bool = False  # Whether the log is the one that `loan` started, so that the loan can date it.
    is_firm: bool = False  # It rests on proof or on a person's word, and not on the order of events.
    boots: range | None = None  # Those that are the loan's, if the archive holds another's log too.
    # The doubt that a name settled. It stands if only a loan can date the log.
    if_undated: "LoanMatch | None" = None


def match_logs(logs: Sequence[SensorLog], loans: Sequence[LoanFacts], facts: SensorFacts) -> list[LoanMatch]:
    """Return a match for each log. No loan is given to two."""
    if not loans:
        return [LoanMatch()] * len(logs)
    sensor = _Sensor(logs, loans, facts)
    matches = [sensor.with_persons_word(at, sensor.by_records(at)) for at in range(len(logs))]
    takers = defaultdict(list)
    for at, match in enumerate(matches):
        if match.loan and not match.doubt and logs[at].boots:
            takers[match.loan.key].append(at)
    for rivals in takers.values():
        firm = [at for at in rivals if matches[at].is_firm]
        for at in rivals if len(rivals) > 1 else ():
            if firm != [at] and (loan := matches[at].loan):
                doubted = _doubt(CLAIMED_TWICE, [loan, *sensor.free_loans(at)])
                matches[at] = sensor.with_persons_word(at, doubted, may_take_loan=False)
    return matches


class _Sensor:
    def __init__(self, logs: Sequence[SensorLog], loans: Sequence[LoanFacts], facts: SensorFacts) -> None:
        self._logs, self._loans = logs, loans
        self._by_key = {loan.key: loan for loan in loans}
        self._words = [facts.corrections_about(log.ids) for log in logs]
        self._stations = {back.recording_id: back.station for back in facts.returns}
        self._fitting = [fitting_loans(log, loans) for log in logs]
        self._firm = [self._firm_match(at) for at in range(len(logs))]
        self._last = [self._last_before(log) for log in logs]
        # By loan: the logs that hold it firmly, and the whole ones that claim it in any way.
        self._holders: Mapping[str, set[int]] = defaultdict(set)
        self._claimants: Mapping[str, set[int]] = defaultdict(set)
        for at, log in enumerate(logs):
            firm, last = self._firm[at], self._last[at]
            if not log.boots:  # With no sample, it is nobody's rival.
                continue
            if firm and firm.loan:
                self._holders[firm.loan.key].add(at)
            claimed = firm.loan if firm else last if last in self._fitting[at] else None
            if claimed and log.is_whole and (firm or is_its_start(claimed, log)):
                self._claimants[claimed.key].add(at)
        at_hand = {name for log in logs if log.downloads for name in log.ids}
        ranks = {
            b.loan_rank_ms for b in facts.returns if b.outcome != "partial" and b.recording_id not in at_hand
        }
        self._ended = {loan.key for loan in loans if loan.rank_ms in ranks}

    def by_records(self, at: int) -> LoanMatch:
        log = self._logs[at]
        if not log.downloads:
            return LoanMatch()
        if mixed := self._second_log(log):
            second, boot = mixed
            if self._settlement(at) is None or not (chosen := self._firm[at]):
                return _doubt(TWO_LOGS, [*filter(None, [self._guess(log)]), second])
            if chosen.loan is second:
                return replace(chosen, fits=True, boots=range(boot, max(log.boots) + 1))
            return replace(chosen, boots=range(boot))
        match = self._firm[at] or self._by_order(at)
        if match.loan and not match.loan.arming.armed and self._settlement(at) is None:
            return LoanMatch(match.loan, match.evidence, UNCONFIRMED, (match.loan,), fits=True)
        return match

    def with_persons_word(self, at: int, match: LoanMatch, may_take_loan: bool = True) -> LoanMatch:
        """Settle a doubt if someone has said whose the recording is."""
        if match.doubt in (None, TWO_LOGS) or not (participant := self._named(at)):
            return match
        evidence = "A person said whose it is."
        theirs = [
            loan
            for loan in match.candidates
            if name_key(loan.participant or "") == name_key(participant) and loan in self._fitting[at]
        ]
        if not theirs:
            kept = match.loan if may_take_loan else None
            may_date = may_take_loan and any(loan in match.candidates for loan in self.free_loans(at))
            return LoanMatch(
                kept, evidence, fits=match.fits and may_take_loan, if_undated=match if may_date else None
            )
        if len(theirs) == 1 and may_take_loan and not self._is_held(theirs[0], at):
            return LoanMatch(theirs[0], evidence, fits=True)
        return match  # The name does not tell which of their visits it was.

    def free_loans(self, at: int) -> list[LoanFacts]:
        return [loan for loan in self._possible(at) if not self._is_accounted_for(loan, at)]

    def _firm_match(self, at: int) -> LoanMatch | None:
        log, fitting, settlement = self._logs[at], self._fitting[at], self._settlement(at)
        if settlement == NO_LOAN:
            return LoanMatch(evidence="A person said that it is of no loan.", is_firm=True)
        if loan := self._by_key.get(settlement or ""):
            return LoanMatch(loan, "A person chose this loan.", fits=loan in fitting, is_firm=True)
        if loan := next((loan for loan in fitting if loan.arming.token == log.token), None):
            return LoanMatch(loan, "The log bears the loan's token.", fits=True, is_firm=True)
        proven = [loan for loan in fitting if ran_until_download(loan, log)]
        if proven and any(is_its_start(loan, log) for loan in fitting):
            proven = [loan for loan in proven if is_its_start(loan, log)]
        if proven:
            evidence = "The sensor's clock ran on from the loan's start to the download."
            return LoanMatch(proven[-1], evidence, fits=True, is_firm=True)
        return None

    def _by_order(self, at: int) -> LoanMatch:
        log, last, guess = self._logs[at], self._last[at], self._guess(self._logs[at])
        possible = self._possible(at)
        free = [loan for loan in possible if not self._is_accounted_for(loan, at)]
        if last in possible and last and not self._is_held(last, at):
            previous = self._loans[max(self._loans.index(last) - 1, 0)]
            rivals = [
                loan
                for loan in free
                if loan is not last
                and (
                    last.key in self._ended
                    or _has_run_unbroken(log)
                    or (last is not guess and loan in (guess, previous))
                )
            ]
            if rivals:
                return _doubt(TWO_LOANS, [last, *rivals])
            return LoanMatch(last, "It fits the sensor's last start before the download.", fits=True)
        is_out = last and last.arming.armed and not self._is_accounted_for(last, at)
        if len(free) == 1 and not is_out and (free[0] is guess or not log.sightings[0].clock.trusted):
            return LoanMatch(free[0], "It fits no other loan that is still unaccounted for.", fits=True)
        if last and is_out and last not in possible:
            return _doubt(MISFIT, [last, *free])
        if last and last in possible:
            return _doubt(CLAIMED_TWICE, [last, *free])
        if free:
            return _doubt(TWO_LOANS if len(free) > 1 else OUT_OF_ORDER, free)
        if guess and guess in possible:
            return _doubt(CLAIMED_TWICE, [guess])
        if self._fitting[at] and not log.is_whole:  # A wrong clock may keep it from the rest of its log.
            return _doubt(OUT_OF_ORDER, self._fitting[at])
        return LoanMatch()

    def _possible(self, at: int) -> list[LoanFacts]:
        """Return the loans that a log fits, less those that it is known to be older or newer than."""
        log, last, guess = self._logs[at], self._last[at], self._guess(self._logs[at])
        seen_ms, station = log.downloads[0].seen_ms, self._stations.get(log.ids[0], "")
        place = self._loans.index(last) if last else 0
        near = (
            self._loans[max(place - 1, 0) : place + 2] if last and not _has_run_unbroken(log) else self._loans
        )
        is_before_all = last is None and log.sightings[0].clock.trusted

        def is_ruled_out(loan: LoanFacts) -> bool:
            was_wiped = guess and loan.rank_ms <= guess.rank_ms
            knew_of_download = loan.station == station or seen_ms <= loan.follows_ms < loan.started_ms
            return bool(
                was_wiped or (is_before_all and knew_of_download) or not (loan.arming.armed or loan in near)
            )

        return [loan for loan in self._fitting[at] if loan in (guess, last) or not is_ruled_out(loan)]

    def _last_before(self, log: SensorLog) -> LoanFacts | None:
        """Return the last start before the download, as far as the station's clock can tell."""
        if not (log.downloads and log.sightings[0].clock.trusted):
            return None
        guess, seen_ms = self._guess(log), log.downloads[0].seen_ms
        return next(
            (loan for loan in reversed(self._loans) if loan.started_ms <= seen_ms or loan is guess), None
        )

    def _second_log(self, log: SensorLog) -> tuple[LoanFacts, int] | None:
        """Return a loan that began while a download was open, and the boot at which its log follows on."""
        for number, boot in list(log.boots.items())[1:]:
            for download, loan in product(log.downloads, self._loans):
                began_meanwhile = download.seen_ms < loan.started_ms < download.sightings[-1].clock.epoch_ms
                if began_meanwhile and starts_promptly(loan.arming, boot.reset_uid, boot.first_tick):
                    return loan, number
        return None

    def _guess(self, log: SensorLog) -> LoanFacts | None:
        """Return the loan that the station took it for, which had therefore begun before the download."""
        arming = log.downloads[0].arming if log.downloads and not log.downloads[0].arming_came_late else None
        return self._by_key[arming.key] if arming else None

    def _is_held(self, loan: LoanFacts, at: int) -> bool:
        return bool(self._holders[loan.key] - {at}) or bool(loan.withdrawn and loan.withdrawn.came_back)

    def _is_accounted_for(self, loan: LoanFacts, at: int) -> bool:
        """Whether some other log, or an erasure, tells what became of a loan."""
        came_back = bool(loan.withdrawn and loan.withdrawn.came_back)
        return came_back or loan.key in self._ended or bool(self._claimants[loan.key] - {at})

    def _settlement(self, at: int) -> str | None:
        chosen = next((each.loan for each in reversed(self._words[at]) if each.loan), None)
        return chosen if chosen == NO_LOAN or chosen in self._by_key else None

    def _named(self, at: int) -> str | None:
        """Return the participant that a person gave, in a correction or at the download."""
        archives = (piece.archive for piece in self._logs[at].pieces)
        given = (each.metadata.participant for each in archives if each.outline and not each.outline.arming)
        return _participant_after(self._words[at], next(filter(None, given), None))


def _has_run_unbroken(log: SensorLog) -> bool:
    """Whether the sensor's own clock dates the start. If no loan agrees, a station's clock is wrong."""
    return log.sightings[0].logging and len(log.boots) == 1


def _participant_after(corrections: Sequence[Correction], participant: str | None) -> str | None:
    for correction in corrections:
        participant = correction.participant or (None if "participant" in correction.cleared else participant)
    return participant


def _doubt(reason: str, candidates: Sequence[LoanFacts]) -> LoanMatch:
    distinct = sorted({loan.key: loan for loan in candidates}.values(), key=lambda loan: loan.rank_ms)
    return LoanMatch(None, reason, reason, tuple(distinct))
