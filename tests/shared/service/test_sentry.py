"""Only allow-listed fields leave the machine."""

import json
import logging
import pickle
import socket
import sys

import pytest
import sentry_sdk.client
from sentry_sdk.transport import Transport

from upright.errors import InputError
from upright.service import run_service
from upright.service.sentry import frames_of
from upright.settings import SentrySettings, Settings

SETTINGS = Settings(sentry=SentrySettings(dsn="http://key@127.0.0.1:9/1", environment="clinic"))


@pytest.fixture
def sent(monkeypatch):
    """What the SDK would have put on the wire."""
    envelopes = []

    class InMemory(Transport):
        def capture_envelope(self, envelope):
            envelopes.append(envelope.serialize().decode())

    monkeypatch.setattr(sentry_sdk.client, "make_transport", InMemory)
    return envelopes


def fail_with_everything(participant="PLANTED-BHC0345", password="PLANTED-secret"):
    try:
        script = compile("open(f'/PLANTED/{participant}.zip')", "/PLANTED/script.py", "exec")
        exec(script, {"__name__": "/PLANTED/template.html", "participant": participant})
    except OSError as cause:
        error = InputError(f"{participant} with {password}")
        error.add_note(participant)
        raise error from cause


def event_of(envelope):
    return json.loads(envelope.splitlines()[-1])


def test_ids_and_keys_reach_no_event(sent, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["upright", "PLANTED-argument"])
    monkeypatch.setattr(socket, "gethostname", lambda: "PLANTED-host")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "PLANTED-variable")
    with pytest.raises(InputError), run_service("station", SETTINGS):
        logging.getLogger("upright.test").error("PLANTED-log")
        fail_with_everything()

    [envelope] = sent
    event = event_of(envelope)
    assert "planted" not in envelope.lower()
    assert "/" not in json.dumps(event)
    assert event.keys() <= {
        "event_id",
        "timestamp",
        "platform",
        "level",
        "release",
        "environment",
        "tags",
        "exception",
        "sdk",
    }
    assert (event["tags"], event["environment"]) == ({"service": "station", "code": "input"}, "clinic")
    assert [each["type"] for each in event["exception"]["values"]] == ["FileNotFoundError", "InputError"]
    last = event["exception"]["values"][-1]["stacktrace"]["frames"][-1]
    assert (last.keys(), last["function"]) == ({"module", "function", "lineno"}, "fail_with_everything")


def test_a_jobs_error_keeps_its_place_and_a_recurring_one_is_sent_once(sent):
    with pytest.raises(InputError) as caught:
        fail_with_everything()
    caught.value.frames = frames_of(caught.value)
    with run_service("worker", SETTINGS) as service:
        for _ in range(3):
            service.report(pickle.loads(pickle.dumps(caught.value)), "PLANTED-subject")
        service.report(KeyError("PLANTED"))

    assert [event_of(envelope)["tags"]["code"] for envelope in sent] == ["input", "unexpected"]
    assert "fail_with_everything" in sent[0]
    assert "PLANTED" not in "".join(sent)


def test_nothing_is_sent_without_a_dsn_in_the_settings(sent, monkeypatch):
    monkeypatch.setenv("SENTRY_DSN", SETTINGS.sentry.dsn)
    with run_service("worker", Settings()) as service:
        service.report(KeyError())
    assert sent == []
