import struct
from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from upright_edge.sensor.decoder import Decoder, Pair
from upright_edge.sensor.entries import merged, split

PAIRS = {"acc": Pair(0, 1), "gyr": Pair(2, 3)}


def entry(slot, tick, a=1, b=0, uid=1):
    return struct.pack("<BIhh", uid << 5 | slot, tick % 2**32, a, b)


def sample(tick, xyz=(1, 2, 3), slot=0, uid=1, lag=0):
    return entry(slot, tick, *xyz[:2], uid) + entry(slot + 1, tick + lag, xyz[2], 0, uid)


def decode(raw, entries_a_block=10**6):
    """Rows of (boot, tick, x, y, z) by sensor, the leftovers, and the reasons for them."""
    decoder, step = Decoder(PAIRS, range(5)), 9 * entries_a_block
    parts = [decoder.feed(raw[at : at + step]) for at in range(0, len(raw), step)] + [
        decoder.feed(b"", last=True)
    ]
    rows = {
        sensor: [
            tuple(map(int, row))
            for block in (part.samples[sensor] for part in parts)
            for row in zip(block.boot, block.tick, *block.counts, strict=True)
        ]
        for sensor in PAIRS
    }
    return rows, Counter(split(b"".join(part.leftovers for part in parts))), dict(decoder.left_over)


def places(raw):
    return [row[:2] for row in decode(raw)[0]["acc"]]


def test_halves_are_joined_across_the_other_sensor():
    raw = entry(0, 50, -32768, 32767) + entry(2, 50, 4, 5) + entry(1, 51, -1) + entry(3, 63, 6)
    assert decode(raw)[0] == {"acc": [(0, 50, -32768, 32767, -1)], "gyr": [(0, 50, 4, 5, 6)]}


def test_halves_too_far_apart_or_of_two_boots_stay_apart():
    raw = (
        sample(100, lag=14)
        + sample(200, lag=-1)
        + entry(0, 300)
        + entry(1, 300, uid=2)
        + entry(2, 301, uid=2)
    )
    rows, leftovers, reasons = decode(raw)
    assert (rows["acc"], leftovers, reasons) == ([], Counter(split(raw)), {"orphan": 7})


def test_the_tick_wraps_even_between_halves():
    raw = sample(2**32 - 28) + sample(2**32 - 1, lag=1) + sample(2**32 - 1, slot=2) + sample(2**32 + 26)
    assert places(raw) == [(0, 2**32 - 28), (0, 2**32 - 1), (0, 2**32 + 26)]


def test_a_reboot_shows_in_either_the_uid_or_the_tick():
    raw = sample(90_000) + sample(90_027, uid=2) + sample(40, uid=2) + sample(3 * 2**30, uid=2)
    assert places(raw) == [(0, 90_000), (1, 90_027), (2, 40), (2, 3 * 2**30)]


def test_one_wild_entry_does_not_split_a_boot():
    for wild in (entry(2, 7), entry(2, 2**30), entry(2, 90_010, uid=5)):
        raw = sample(90_000) + wild + sample(90_027)
        assert places(raw) == [(0, 90_000), (0, 90_027)]
        assert decode(raw, 1)[1:] == ({wild: 1}, {"stray": 1})


def test_padding_and_other_slots_are_kept_and_counted():
    others = bytes(9) + b"\xff" * 9 + entry(9, 5, uid=6) + entry(4, 90_001)
    rows, leftovers, reasons = decode(sample(90_000) + others + sample(90_027))
    assert [row[0] for row in rows["acc"]] == [0, 0]
    assert leftovers == Counter(split(others))
    assert reasons == {"padding": 2, "unknown_slot": 1, "other_source": 1}


STEPS = st.sampled_from([0, 0, 0, 1, 14, 27, 27, -1, 5000, -5000, 2**31 + 9])


@given(
    st.lists(st.tuples(st.integers(0, 5), STEPS, st.sampled_from([1] * 9 + [2])), max_size=60),
    st.integers(1, 7),
)
def test_blocks_change_nothing_and_every_entry_is_accounted_for(steps, entries_a_block):
    raw, tick = b"", 2**32 - 100
    for number, (slot, step, uid) in enumerate(steps):
        tick += step
        raw += entry(slot, tick, number + 1, uid=uid)
    rows, leftovers, _ = whole = decode(raw)
    assert decode(raw, entries_a_block) == whole
    assert 2 * sum(map(len, rows.values())) + leftovers.total() == len(steps)


@given(
    st.sets(st.integers(0, 99), max_size=20), st.sets(st.integers(0, 99), max_size=20), st.integers(40, 100)
)
def test_two_copies_of_a_page_become_one(holes, other_holes, length):
    page = [entry(number % 4, 500 + number // 4 * 27, number) for number in range(100)]
    first = [each for number, each in enumerate(page[:length]) if number not in holes]
    second = [each for number, each in enumerate(page) if number not in other_holes]
    assert sorted(split(merged(b"".join(first), b"".join(second)))) == sorted({*first, *second})
    assert merged(b"".join(first), b"".join(page)) == b"".join(page)


def test_pages_that_share_only_a_tick_or_padding_are_two():
    assert merged(entry(0, 500), entry(1, 500)) is None
    assert merged(sample(500) + b"\xff" * 9, sample(900) + b"\xff" * 9) is None
