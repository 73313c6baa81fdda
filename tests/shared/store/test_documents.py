"""Corrections and heartbeats."""

from pathlib import Path

import pytest

from upright.archive.metadata import Metadata
from upright.base.documents import decode_document
from upright.errors import InputError
from upright.flags import Flag
from upright.recording import Recording
from upright.settings.store import StoreSettings
from upright.store import open_store
from upright.store.corrections import (
    Correction,
    apply_corrections,
    correction_keys,
    list_corrections,
    put_correction,
)
from upright.store.heartbeat import Heartbeat, is_heartbeat_key, put_heartbeat, read_heartbeat

FIXTURES = Path(__file__).parents[2] / "fixtures" / "store"


@pytest.fixture
def store():
    return open_store(StoreSettings())


def test_corrections_apply_in_order_of_arrival_whatever_the_clocks(store):
    sent = [Correction(recording_id="a", participant=f"P{n}", made_ms=100 - n) for n in range(12)]
    for correction in [*sent, sent[0], Correction(recording_id="a-2", participant="other")]:
        put_correction(store, correction)
    store.put_bytes("corrections/a/notes.txt", b"someone's file")

    assert list_corrections(store, "a") == sent
    assert {name: len(keys) for name, keys in correction_keys(store.list()).items()} == {"a": 12, "a-2": 1}


def test_any_id_stays_within_corrections(store):
    key = put_correction(store, Correction(recording_id="../a/b", comment="x"))
    assert key.count("/") == 2
    assert list_corrections(store, "../a/b")[0].comment == "x"


@pytest.mark.parametrize(
    "blank",
    [
        lambda **fields: Recording("a", None, None, **fields),
        lambda **fields: Metadata(recording_id="a", **fields),
    ],
)
def test_later_fields_win_and_comments_add_up(blank):
    flags = (Flag("unassigned", ""), Flag("partial", ""))
    original = blank(comment="Mailed.", wear_start_ms=1, leg="right", flags=flags)
    corrections = [
        Correction(recording_id="a", participant="P1", wear_end_ms=5, comment="Itched."),
        Correction(recording_id="a", participant="P2", cleared=("wear_start_ms",)),
    ]

    assert apply_corrections(original, []) == original
    assert apply_corrections(original, corrections) == blank(
        participant="P2", wear_end_ms=5, leg="right", comment="Mailed.\nItched.", flags=flags[1:]
    )
    rewritten = Correction(recording_id="a", cleared=("comment",), comment="New.")
    assert apply_corrections(original, [*corrections, rewritten]).comment == "New."


def test_a_heartbeat_replaces_the_last(store):
    for written_ms in (1, 2):
        put_heartbeat(store, Heartbeat(station="front/desk", written_ms=written_ms))
    [entry] = store.list()
    assert is_heartbeat_key(entry.key)
    assert read_heartbeat(store, entry.key) == Heartbeat(station="front/desk", written_ms=2)


def test_version_1_still_opens():
    correction = decode_document((FIXTURES / "correction-1.json").read_bytes(), Correction, "it")
    heartbeat = decode_document((FIXTURES / "heartbeat-1.json").read_bytes(), Heartbeat, "it")
    assert (correction.participant, correction.wear_end_ms) == ("BHC0345-1", 1709640000000)
    assert (heartbeat.station, heartbeat.sensors_out) == ("front-desk", 4)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'{"format": "upright-correction", "format_version": 2, "recording_id": []}', "newer Upright"),
        (b'{"format": "upright-heartbeat", "format_version": 1}', "its format is"),
        (b'{"format": "upright-correction", "format_version": 1}', "recording_id"),
        (b'{"format": "upright-corr', "not a readable"),
        (b'{"format": "\xff", "format_version": 1}', "not a readable"),
    ],
)
def test_a_newer_or_damaged_document_is_refused_by_name(content, words):
    with pytest.raises(InputError, match=f"a.json .*{words}"):
        decode_document(content, Correction, "a.json")
