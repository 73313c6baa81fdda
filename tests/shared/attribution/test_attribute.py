"""The rules, on made-up facts about a board whose logs all look alike once its battery has gone flat."""

from pathlib import Path
from random import Random

import pytest
from msgspec.structs import replace

from upright.archive.metadata import Metadata
from upright.archive.outline import LogOutline
from upright.archive.sensor_state import Arming, Battery, ChipState, ClockReading, Identity, Sighting
from upright.archive.ticks import MS_PER_TICK, Boot
from upright.attribution import ArchiveFacts, attribute, matching
from upright.base.times import MS_PER_DAY
from upright.store.corrections import ABOUT_RECORDING, Correction
from upright.store.loans import Loan, Return, WithdrawnLoan, decode_record, name_of

MAC = "F0:00:00:00:00:01"
FIXTURES = Path(__file__).parents[2] / "fixtures" / "attribution"


def loan(participant, day, uid=1, armed=True):
    chip = ChipState(3, 4, "a602")
    arming = Arming(
        mac=MAC,
        identity=Identity(),
        battery=Battery(100, 4200),
        clock=ClockReading(1000, uid, day * MS_PER_DAY),
        capacity_entries=2**26,
        accelerometer=chip,
        gyroscope=chip,
        slots={},
        armed=armed,
    )
    return Loan(
        recording_id=f"{participant}-D1",
        participant=participant,
        leg="left",
        time_zone="UTC",
        wear_ms=7 * MS_PER_DAY,
        station="A",
        arming=arming,
    )


def log(name, day, guess=None, uid=1, trusted=True, ran_since=None, **outline):
    """Six days that came back on `day`: flat, unless the sensor `ran_since` some loan."""
    tick = 1000 + round((day * MS_PER_DAY - ran_since.started_ms) / MS_PER_TICK) if ran_since else 500
    fields = {
        "mac": MAC,
        "sightings": (
            Sighting(ClockReading(tick, uid, day * MS_PER_DAY, trusted), False, False, not ran_since),
        ),
        "slots": {},
        "arming": guess and guess.arming,
        "continues": None,
        "counted_entries": 51_840_000,
        "received_entries": 51_840_000,
        "flags": (),
        "boots": {0: Boot(uid, 1050, 1050 + round(6 * MS_PER_DAY / MS_PER_TICK))},
        "samples": 25_920_000,
        "recorded_ms": 6 * MS_PER_DAY,
        "first_sample": (1050, day, 0, 0),
    }
    stated = Metadata(recording_id=name, participant=guess and guess.participant)
    return ArchiveFacts(stated, LogOutline(**fields | outline))


def outcome(archives, records, *corrections):
    filed = {}
    for correction in corrections:
        filed.setdefault(correction.recording_id, []).append(correction)
    found = attribute(archives, records, filed).by_piece
    return {name: each.reason or each.participant or each.standing for name, each in found.items()}


P1, P2, P3 = loan("P1", 0), loan("P2", 10), loan("P3", 20)


@pytest.mark.parametrize(
    ("archives", "records", "wanted"),
    [
        ([log("a", 8), log("b", 18, P1)], [P1, P2], {"a": "P1", "b": "P2"}),
        ([log("b", 18, P1)], [P1, P2], {"b": matching.TWO_LOANS}),
        ([log("b", 18, P2)], [P1, P2], {"b": "P2"}),
        ([log("b", 18, P2, arming_came_late=True)], [P1, P2], {"b": matching.TWO_LOANS}),
        ([log("a", 8), log("b", 18, P1)], [P1], dict.fromkeys("ab", matching.CLAIMED_TWICE)),
        ([log("a", 8, ran_since=P1), log("b", 18, P1)], [P1], {"a": "P1", "b": matching.CLAIMED_TWICE}),
        ([log("a", 8, uid=2)], [P1], {"a": matching.MISFIT}),
        ([log("a", 8), log("other", 9, uid=2)], [P1], {"a": "P1", "other": "decided"}),
        ([log("a", 8)], [loan("P1", 0, armed=False)], {"a": matching.UNCONFIRMED}),
        ([log("a", 8)], [loan("P1", 0, armed=False), P1], {"a": "P1"}),
        ([log("a", 8, P1)], [], {"a": "P1"}),
        ([log("a", -30)], [P1], {"a": matching.OUT_OF_ORDER}),
        ([log("a", 8), log("b", -30, trusted=False)], [P1, P2], {"a": "P1", "b": "P2"}),
        ([log("a", 8), log("b", -30, trusted=False)], [P1, P2, P3], {"a": "P1", "b": matching.TWO_LOANS}),
        ([log("a", 8, token=0xA5000001)], [P1], {"a": matching.MISFIT}),
        ([log("a", 28, token=7)], [replace(P1, arming=replace(P1.arming, token=7)), P2, P3], {"a": "P1"}),
    ],
)
def test_whose_each_log_is(archives, records, wanted):
    assert outcome(archives, records) == wanted


def test_removing_one_candidates_loan_does_not_give_the_log_to_the_other():
    left = WithdrawnLoan(arming=P2.arming, follows_ms=0, came_back=False)
    assert outcome([log("b", 18, P1)], [P1, left]) == {"b": matching.TWO_LOANS}
    assert outcome([log("a", 8), log("b", 18, P1)], [P1, left]) == {"a": "P1", "b": "withdrawn"}
    assert (
        outcome([log("a", 8), log("b", 18)], [P1, replace(left, came_back=True)])["b"]
        == matching.CLAIMED_TWICE
    )


def test_a_log_of_no_loan_counts_only_once_someone_is_named():
    facts, none = ([log("P1-D1", 8, uid=2)], [P1]), Correction(recording_id="P1-D1", loan="none")
    assert attribute(*facts, {"P1-D1": [none]}).by_piece["P1-D1"].standing == "excluded"
    assert outcome(*facts, none, Correction(recording_id="P1-D1", participant="P7")) == {"P1-D1": "P7"}


def test_two_logs_never_share_a_loan_even_if_people_say_so():
    archives = [log("a", 8), log("b", 9)]
    for said in ({"loan": P1.arming.key}, {"participant": "P1"}):
        both = [Correction(recording_id=name, about=ABOUT_RECORDING, **said) for name in "ab"]
        assert outcome(archives, [P1], *both) == dict.fromkeys("ab", matching.CLAIMED_TWICE)
    first, second = (
        Correction(recording_id="a", loan=P1.arming.key),
        Correction(recording_id="b", participant="P7"),
    )
    assert outcome(archives, [P1], first, second) == {"a": "P1", "b": "P7"}


@pytest.mark.parametrize("about", [{}, {"about": P1.arming.key}])
def test_a_loans_correction_follows_the_loan_and_not_an_archive_that_took_its_id(about):
    while_out = Correction(recording_id="P1-D1", participant="P7", made_ms=2 * MS_PER_DAY, **about)
    archives = [log("P1-2-D1", 8, P1), log("P1-D1", 18, P1)]
    assert outcome(archives, [P1, P2], while_out) == {"P1-2-D1": "P7", "P1-D1": "P2"}


def test_the_same_facts_give_the_same_answer_in_any_order_and_however_they_trickled_in():
    chance = Random(1)
    for _ in range(60):
        loans = [loan(f"P{n}", 10 * n, chance.choice([1, 1, 2]), chance.random() < 0.8) for n in range(5)]
        facts = [*loans[: chance.randint(3, 5)]]
        for n, true in enumerate(loans):
            day, guess = (
                10 * n + chance.choice([8, 8, 8, -5, 14]),
                chance.choice([None, true, loans[max(n - 1, 0)]]),
            )
            facts.append(
                log(f"log{n}", day + n / 10, guess, true.arming.clock.reset_uid, chance.random() < 0.8)
            )

        def weigh(known, memory=None):
            archives = [each for each in known if isinstance(each, ArchiveFacts)]
            return attribute(archives, [each for each in known if isinstance(each, Loan)], {}, memory)

        at_once, memory = weigh(facts), {}
        chance.shuffle(facts)
        assert [weigh(facts[: count + 1], memory) for count in range(len(facts))][-1] == at_once
        given = [each.loan.key for each in at_once.recordings if each.loan]
        assert len(given) == len(set(given))


def test_the_first_stored_form_of_each_new_record_and_field_still_opens():
    records = {
        path.name: decode_record(path.name, path.read_bytes(), path.name) for path in FIXTURES.iterdir()
    }
    assert [name_of(record) for record in records.values()] == list(records)
    (correction,) = (each for each in records.values() if isinstance(each, Correction))
    assert {type(each) for each in records.values()} == {Correction, Loan, Return, WithdrawnLoan}
    found = attribute([], records.values(), {correction.recording_id: [correction]})
    (recording,) = found.recordings
    assert (recording.participant, recording.reason, recording.loan.arming.token) == (
        "P2",
        "A test",
        0xA5000001,
    )
    assert [bool(each.withdrawn) for each in found.loans.values()] == [True, False]


WHOLE = 51_840_000


def piece(name, day, start, stop, first_tick=1050, whole=WHOLE, **outline):
    """The entries from `start` to `stop` of a flat sensor's log, as one station downloaded them."""
    first, last = (first_tick + round(entries * 10 / MS_PER_TICK) for entries in (start, stop))
    fields = {
        "counted_entries": whole - start,
        "received_entries": stop - start,
        "flags": ("partial",) * (stop < whole),
        "boots": {0: Boot(1, first, last)},
        "samples": (stop - start) // 2,
        "recorded_ms": (stop - start) * 10,
        "first_sample": (first, 0, 0, 0),
    }
    return log(name, day, **fields | outline)


@pytest.mark.parametrize(
    ("archives", "wanted"),
    [
        ([piece("a", 8, 0, 9000), piece("b", 9, 9000, WHOLE)], ["ab"]),
        ([piece("a", 8, 0, 9000), piece("b", 12, 9000, WHOLE)], ["a", "b"]),  # P2's start lies between.
        # The same first or last sample outweighs a clock that is days out.
        ([piece("a", 8, 0, 512), piece("b", 12, 0, WHOLE)], ["ab"]),
        ([piece("a", 8, 0, WHOLE), piece("b", 12, WHOLE - 82, WHOLE)], ["ab"]),
        ([piece("a", 8, 0, WHOLE), piece("b", 12, 0, WHOLE)], ["a", "b"]),  # No sensor resends so much.
        # The one that lacks it comes before the one that is nearer by the clocks.
        (
            [
                piece("a", 7, 0, WHOLE - 2000),
                piece("b", 9, WHOLE - 2000, WHOLE),
                piece("c", 8.9, 0, WHOLE, 1060),
            ],
            ["ab", "c"],
        ),
        # The next log began a second later by its ticks, and is a second shorter.
        ([piece("a", 8, 0, 9000), piece("b", 9, 0, WHOLE - 100, 1733, WHOLE - 100)], ["a", "b"]),
        # The nearer by the clocks fits less well.
        (
            [piece("a", 7, 0, 9000), piece("b", 9, 9000, WHOLE), piece("c", 8.9, 0, 9000, 1700)],
            ["ab", "c"],
        ),
    ],
)
def test_which_downloads_are_pieces_of_one_log(archives, wanted):
    assert sorted("".join(each.pieces) for each in attribute(archives, [P1, P2], {}).recordings) == wanted


@pytest.mark.parametrize(("loan_of_b", "wanted"), [(P1, ["ab"]), (P2, ["a", "b"])])
def test_a_persons_word_joins_pieces_only_under_one_loan(loan_of_b, wanted):
    archives = [piece("a", 8, 0, 9000), piece("b", 12, 9000, WHOLE)]
    words = {
        name: [Correction(recording_id=name, loan=chosen.arming.key, about=ABOUT_RECORDING)]
        for name, chosen in {"a": P1, "b": loan_of_b}.items()
    }
    assert sorted("".join(each.pieces) for each in attribute(archives, [P1, P2], words).recordings) == wanted


def test_a_download_whose_first_part_has_no_sample_is_still_known_by_its_first_one():
    empty = piece("b", 12, 0, 255, boots={}, samples=0, recorded_ms=0, first_sample=())
    rest = piece("c", 12, 0, 400, continues="b")
    rest = ArchiveFacts(replace(rest.metadata, continues="b"), rest.outline)
    (found,) = attribute([piece("a", 8, 0, WHOLE), empty, rest], [P1, P2], {}).recordings
    assert sorted(found.pieces) == ["a", "b", "c"]


def test_a_running_sensor_that_contradicts_the_last_loan_may_be_of_a_wrongly_dated_one():
    started_on_day_8 = ClockReading(1000 + round(9 * MS_PER_DAY / MS_PER_TICK), 1, 17 * MS_PER_DAY)
    running = log("a", 17, sightings=(Sighting(started_on_day_8, True, False, False),))
    later = [loan("P4", 30, uid=2), loan("P5", 68, armed=False)]
    assert outcome([running], [P1]) == {"a": "P1"}
    assert outcome([running], [P1, *later]) == {"a": matching.TWO_LOANS}


def test_a_person_can_join_pieces_whose_counts_do_not_fit():
    archives = [piece("a", 8, 0, 9000), piece("b", 8, 9000, WHOLE, counted_entries=WHOLE)]
    assert len(attribute(archives, [P1], {}).recordings) == 2
    words = {
        name: [Correction(recording_id=name, loan=P1.arming.key, about=ABOUT_RECORDING)] for name in "ab"
    }
    (found,) = attribute(archives, [P1], words).recordings
    assert (found.pieces, found.participant) == (("a", "b"), "P1")


def test_downloads_that_took_turns_are_whole_together_though_each_lacks_much():
    half = {
        "received_entries": WHOLE // 2,
        "samples": WHOLE // 4,
        "recorded_ms": WHOLE * 5,
        "flags": ("partial",),
    }
    archives = [piece("a", 8, 0, WHOLE, **half), piece("b", 9, WHOLE // 4, 3 * WHOLE // 4, **half)]
    archives[1] = ArchiveFacts(
        archives[1].metadata, replace(archives[1].outline, counted_entries=3 * WHOLE // 4)
    )
    (found,) = attribute(archives, [P1], {}).recordings
    assert found.is_whole


def test_a_part_that_was_resumed_after_the_next_start_is_the_next_loans():
    head, resumed = piece("a", 8, 0, 9000), piece("b", 18, 9000, WHOLE)
    outline = replace(
        resumed.outline,
        continues="a",
        sightings=head.outline.sightings + resumed.outline.sightings,
        counted_entries=WHOLE,
        received_entries=WHOLE,
    )
    archives = [
        head,
        ArchiveFacts(replace(resumed.metadata, continues="a"), outline),
        piece("c", 17, 0, 9000, 1051, guess=P2),
    ]
    found = attribute(archives, [P1, P2], {}).recordings
    assert {each.pieces: each.participant for each in found} == {("a",): "P1", ("c", "b"): "P2"}


def test_a_piece_that_a_wrong_clock_keeps_from_its_log_needs_a_decision():
    archives = [piece("a", -50, 0, 9000), piece("b", 8, 9000, WHOLE, guess=P1)]
    follows_another = replace(P1, follows_ms=-MS_PER_DAY)
    assert outcome(archives, [follows_another]) == {"a": matching.OUT_OF_ORDER, "b": "P1"}


def test_a_strangers_name_leaves_the_question_open_until_something_dates_it():
    named = Correction(recording_id="b", participant="Q", about=ABOUT_RECORDING)
    assert outcome([log("b", 18, P1)], [P1, P2], named) == {"b": matching.TWO_LOANS}
    for dating in ({"wear_start_ms": 11 * MS_PER_DAY}, {"loan": P2.arming.key}):
        dated = Correction(recording_id="b", about=ABOUT_RECORDING, **dating)
        assert outcome([log("b", 18, P1)], [P1, P2], named, dated) == {"b": "Q"}


def test_a_start_with_another_reset_id_does_not_part_two_pieces():
    archives = [piece("a", 8, 0, 9000), piece("b", 12, 9000, WHOLE)]
    assert outcome(archives, [P1, loan("P2", 10, uid=2)]) == {"a": "P1", "b": "P1"}
