"""`upright object annotate`."""

import json
from datetime import datetime

import pytest

from support.in_process import call
from support.recordings import make_archive
from upright.base.durable import write_durably
from upright.base.paths import default_config_file
from upright.drive import Drive
from upright.settings.store import StoreSettings
from upright.store import open_store
from upright.store.corrections import list_corrections, merge_corrections


def epoch_ms(text):
    return datetime.fromisoformat(text).timestamp() * 1000


@pytest.fixture
def store(tmp_path):
    store = open_store(StoreSettings())
    fields = {"time_zone": "America/Denver", "wear_start_ms": epoch_ms("2024-03-04T12:00Z")}
    store.put_file("2024/a.zip", make_archive(tmp_path, "a", seconds=2, **fields))
    write_durably(default_config_file(), "[ids]\nparticipant_pattern = 'P[0-9]'")
    return store


def test_corrections_add_up_and_the_archive_stays(store):
    before = store.stat("2024/a.zip")
    call("object", "annotate", "a", "--participant", " P1 ", "--leg", "left", "--comment", "=1+1 <b>")
    done = call("object", "annotate", "2024/a.zip", "--participant", "P2", "--clear", "wear-start")

    assert merge_corrections(list_corrections(store, "a")) == {
        "participant": "P2",
        "leg": "left",
        "comment": "=1+1 <b>",
        "wear_start_ms": None,
    }
    assert "wear start cleared, participant P2" in done.stdout
    assert [row["participant"] for row in json.loads(call("object", "annotate", "a", "--json").stdout)] == [
        "P1",
        "P2",
    ]
    assert store.stat("2024/a.zip") == before


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (["2024-03-11 08:30"], "2024-03-11T14:30Z"),
        (["2024-03-09T00:00"], "2024-03-09T07:00Z"),
        (["9 March 2024 8:30 pm"], "2024-03-10T03:30Z"),
        (["2024-03-11T08:30Z"], "2024-03-11T08:30Z"),
        (["2024-03-11 08:30", "--tz", "Europe/Paris"], "2024-03-11T07:30Z"),
    ],
)
def test_times_are_on_the_recordings_own_clock(store, typed, meant):
    call("object", "annotate", "a", "--wear-end", *typed)
    assert list_corrections(store, "a")[0].wear_end_ms == epoch_ms(meant)


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--participant", "Q1", "must fit P[0-9]"),
        ("--comment", " ", "--clear comment"),
        ("--wear-end", "soon", "is not a date"),
        ("--wear-end", "2024-03-11", "no time of day"),
        ("--wear-end", "03/04/2024 08:30", "day or the month first"),
        ("--wear-end", "2024-03-10 02:30", "clocks change"),
        ("--wear-end", "2024-11-03 01:30", "clocks change"),
        ("--wear-end", "2024-03-01 08:30", "before it starts"),
        ("--wear-start", "0224-03-01 08:30", "the year 224"),
    ],
)
def test_a_doubtful_value_is_refused(store, option, value, words):
    assert words in call("object", "annotate", "a", option, value, status=2).stderr
    assert store.list("corrections/") == []


def test_the_recording_must_be_in_the_store_or_on_the_drive(store, tmp_path):
    assert "no recording b" in call("object", "annotate", "b", "--comment", "x", status=1).stderr
    drive = Drive(tmp_path / "drive")
    make_archive(drive.archives, "b", seconds=2, time_zone="UTC+02:00")
    call("object", "annotate", "b", "--wear-end", "2024-03-11 08:30", "--drive", drive.root)
    assert list_corrections(store, "b")[0].wear_end_ms == epoch_ms("2024-03-11T06:30Z")
