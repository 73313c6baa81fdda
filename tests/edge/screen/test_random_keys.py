"""A short run of the benchmark, and the same run with each bug that it is meant to find."""

import pytest

from benchmarks.random_keys import random_keys
from upright_edge.screen import actions, dialogs


def test_random_keys_scans_and_unplugs_crash_nothing_and_change_nobody_unasked(tmp_path):
    trial = random_keys(tmp_path, 600, seed=1)
    assert trial.faults == []
    assert sum(count for name, count in trial.counts.items() if name.startswith("events")) == 600


def enter_picks_from_a_menu(monkeypatch):
    press = dialogs.Menu.press
    monkeypatch.setattr(dialogs.Menu, "press", lambda menu, key: press(menu, "f1" if key == "enter" else key))


def no_question(monkeypatch):
    def confirm(self, change):
        self.send(change)
        return "Saved."
        yield

    monkeypatch.setattr(actions.StaffActions, "_confirm", confirm)


def an_empty_search_can_be_opened(monkeypatch):
    press = dialogs.SearchList.press
    monkeypatch.setattr(dialogs.SearchList, "press", lambda page, key: press(page, key) or key == "f10")


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        (enter_picks_from_a_menu, "to another page"),
        (no_question, "with no question"),
        (an_empty_search_can_be_opened, "crashed"),
    ],
)
def test_the_run_finds_a_planted_bug(tmp_path, monkeypatch, plant, words):
    plant(monkeypatch)
    assert words in " ".join(random_keys(tmp_path, 10_000, seed=1).faults)
