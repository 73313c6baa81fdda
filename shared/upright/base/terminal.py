"""What commands print. Users' text is never read as Rich markup or as terminal control codes."""

import json
import os
import re
import sys
import traceback
from pathlib import Path

import msgspec

from upright.errors import describe_about

DEBUG_VARIABLE = "UPRIGHT_DEBUG"

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


def one_line(text: str) -> str:
    """Return text that can neither start a line of its own nor turn the rest of its line round."""
    return printable(text).replace("\n", "\N{REPLACEMENT CHARACTER}")


def say(message: str) -> None:
    """Print a result on standard output."""
    print(printable(message), flush=True)


def note(message: str) -> None:
    """Print progress or a warning on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def say_json(value: object) -> None:
    """Print a value as JSON, in ASCII so that it is valid in every locale."""
    print(json.dumps(msgspec.json.decode(msgspec.json.encode(value)), indent=2), flush=True)


def report_error(error: BaseException, about: Path | str = "") -> None:
    """Print an error, after the input that it is `about` unless the message already names that."""
    if os.environ.get(DEBUG_VARIABLE):
        traceback.print_exception(error)
    note(f"Error: {describe_about(error, about)}")
