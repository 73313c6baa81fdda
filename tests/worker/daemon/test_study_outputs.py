"""One run leaves the study report current, whenever the tables and the features happen to be written."""

import pytest

from support.clinic import stamps_in
from upright.base.durable import sha256_of
from upright.errors import InputError
from upright_worker.daemon.tasks.research import Features


@pytest.fixture(autouse=True)
def two_people_with_features(clinic):
    clinic.begin_study("P1", "P2")


def names_todays_features(drive):
    return sha256_of(drive / "_features/features.parquet") in (drive / "_study/report.html").read_text()


def test_the_study_has_the_features_before_the_drive_has_its_daily_table(clinic):
    clinic.work()  # In a test, it writes the tables last.
    assert names_todays_features(clinic.drive)
    written = stamps_in(clinic.drive / "_study")
    clinic.work()
    assert stamps_in(clinic.drive / "_study") == written


def test_the_study_has_the_other_features_when_the_last_job_fails(clinic, monkeypatch):
    run = Features.run

    def fail_for_p2(task, *places):
        if task.name == "P2-D1":
            raise InputError("P2-D1 has no features.")
        return run(task, *places)

    monkeypatch.setattr(Features, "run", fail_for_p2)
    (clinic.drive / "_features").mkdir(parents=True)
    clinic.work(status=1)
    assert names_todays_features(clinic.drive)
