"""Running a command in the test's own process, where starting Python would take most of the time."""

import io
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest import mock

import pytest

from upright.commands import root


def call(*arguments, status=0, input=""):
    stdout, stderr = io.StringIO(), io.StringIO()
    with (
        mock.patch.multiple(sys, argv=["upright", *map(str, arguments)], stdin=io.StringIO(input)),
        mock.patch.dict(os.environ),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        pytest.raises(SystemExit) as ending,
    ):
        root.main()
    done = SimpleNamespace(stdout=stdout.getvalue(), stderr=stderr.getvalue())
    assert ending.value.code == status, done.stdout + done.stderr
    assert "Unexpected" not in done.stderr
    return done
