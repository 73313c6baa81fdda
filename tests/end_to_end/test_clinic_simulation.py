"""A short run of the clinic simulation, and that it replays, fails and shrinks."""

import os
from collections import Counter

import pytest

from benchmarks.clinic import disk
from benchmarks.clinic.clinic import SITUATIONS
from benchmarks.clinic.planted_bugs import BUGS, CHECKOUT
from benchmarks.clinic.play import play, shrink
from benchmarks.clinic.story import Step, write_story
from upright.attribution import describing

CLINICS = int(os.environ.get("UPRIGHT_TEST_CLINICS", "5"))


def test_every_recording_is_published_rightly_or_needs_a_decision():
    reached = Counter()
    for seed in range(1, CLINICS + 1):
        verdict = play(write_story(seed))
        assert verdict.faults == [], f"`python -m benchmarks.clinic --seed {seed}` shrinks it"
        reached += verdict.reached
    assert [situation for situation in SITUATIONS if not reached[situation]] == []


def test_a_seed_replays_exactly():
    first, again = (play(write_story(3, loans=6)) for _ in range(2))
    assert first == again
    assert first.came_back > 3


def test_a_failure_shrinks_to_its_cause(monkeypatch):
    steps = {
        "buy": {"sensor": 1, "switches": {}},
        "connect": {"station": "C", "online": False},
        "lend": {"sensor": 1, "station": "A", "patient": "P1"},
        "wait": {"days": 8},
        "bring_back": {"sensor": 1, "station": "A", "fault": "lost-byte", "page": 1},
        "upload": {"station": "A"},
        "work": {},
        "exclude": {"take_back": False},
    }
    story = [Step(action, 0, arguments) for action, arguments in steps.items()]
    assert play(story).faults == []
    monkeypatch.setattr(describing, "exclusion_reason", lambda corrections: None)
    short = shrink(story, "wrong person")
    assert [step.action for step in short] == ["buy", "lend", "bring_back", "upload", "work", "exclude"]
    assert "fault" not in short[2].arguments


def test_a_step_that_never_ends_fails_the_run(monkeypatch):
    monkeypatch.setattr(disk, "_LONGEST_STEP_CPU_S", 0)
    assert play(write_story(1, loans=1)).kinds == {"timed out"}


def test_a_power_cut_loses_just_what_was_not_synced(tmp_path):
    (tmp_path / "old").write_text("old")

    def write():
        for name in ("synced", "named", "neither"):
            with (tmp_path / name).open("w") as file:
                file.write(name)
                file.flush()
                if name == "synced":
                    os.fsync(file.fileno())
            if name == "named":
                os.fsync(folder := os.open(tmp_path, os.O_RDONLY))
                os.close(folder)
        (tmp_path / "old").unlink()

    stand_in = disk.Disk()
    with stand_in.installed():
        stand_in.run(write, cut_power_of=tmp_path)
    left = {path.name: path.read_text() for path in tmp_path.iterdir() if path.is_file()}
    assert left == {"old": "old", "synced": "synced", "named": ""}


@pytest.mark.parametrize("bug", BUGS)
def test_each_bug_can_still_be_planted(bug):
    assert {(CHECKOUT / edit.file).read_text(encoding="utf-8").count(edit.old) for edit in BUGS[bug]} == {1}
