"""A service's log: to the journal, the terminal or a rotated file, and never with a secret."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from logging.handlers import RotatingFileHandler
from pathlib import Path

from upright.base.terminal import DEBUG_VARIABLE, printable
from upright.settings.section import HIDDEN

LOG_FILE_BYTES = 5 * 2**20
OLD_LOG_FILES = 3

_PACKAGES = ("upright", "upright_edge", "upright_worker")
_SECRET_VARIABLES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_SYSLOG_PRIORITY = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}


class _Formatter(logging.Formatter):
    def __init__(self, secrets: Iterable[str], for_journal: bool) -> None:
        layout = "%(message)s" if for_journal else "%(asctime)s %(levelname)s %(message)s"
        super().__init__(layout, "%Y-%m-%d %H:%M:%S")
        # Whole words only, so that a short key such as "test" does not garble every line.
        words = "|".join(map(re.escape, sorted(filter(None, secrets), key=len, reverse=True)))
        self._secrets = re.compile(rf"(?<![^\W_])(?:{words})(?![^\W_])") if words else None
        self._for_journal = for_journal

    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        text = printable(self._secrets.sub(HIDDEN, text) if self._secrets else text)
        priority = f"<{_SYSLOG_PRIORITY.get(record.levelno, 3)}>" if self._for_journal else ""
        return priority + text.replace("\n", f"\n{priority}    ")  # Users' text cannot pass for a new entry.


@contextmanager
def logging_to(file: Path | None, secrets: Iterable[str]) -> Iterator[None]:
    """Log to `file`, or to standard error. Libraries are heard from warnings up, even with --debug."""
    handler: logging.Handler = logging.StreamHandler()
    if file:
        handler = RotatingFileHandler(file, "a", LOG_FILE_BYTES, OLD_LOG_FILES, encoding="utf-8")
    secrets = [*secrets, *(os.environ.get(name, "") for name in _SECRET_VARIABLES)]
    handler.setFormatter(_Formatter(secrets, for_journal=not file and _stderr_is_the_journal()))
    for package in _PACKAGES:
        logging.getLogger(package).setLevel(logging.DEBUG if os.environ.get(DEBUG_VARIABLE) else logging.INFO)
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        handler.close()


def _stderr_is_the_journal() -> bool:
    facts = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{facts.st_dev}:{facts.st_ino}"
