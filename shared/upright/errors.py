"""Failures that a user can act on. Each message names the file, the cause and what to do."""

from pathlib import Path


class UprightError(Exception):
    """An expected failure, shown without a traceback.

    `code` is stable and holds no user data, so it may go to Sentry; the message may not.
    """

    code = "error"
    exit_status = 1


class UsageError(UprightError):
    """The command was called wrongly."""

    code = "usage"
    exit_status = 2


class SettingsError(UprightError):
    """The settings file cannot be used."""

    code = "settings"
    exit_status = 2


class InputError(UprightError):
    """A file cannot be used as it is. Trying again will not help."""

    code = "input"


class PassingError(UprightError):
    """A fault that may go away by itself, such as an outage. Try again later."""

    code = "passing"


def describe(error: BaseException) -> str:
    """One line for the user, whatever was raised."""
    if isinstance(error, UprightError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}. Check the path, its permissions and the free space, then try again."
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Use fewer jobs, or a machine with more."
    return f"Unexpected {type(error).__name__}: {error}. Run again with --debug and report the traceback."


def describe_about(error: BaseException, about: Path | str) -> str:
    """Return `describe`'s line, after the input that it is `about` unless it already names that."""
    cause = describe(error)
    return cause if (about.name if isinstance(about, Path) else about) in cause else f"{about}: {cause}"
