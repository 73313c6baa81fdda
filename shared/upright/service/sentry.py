"""Error reports. Each event is built here from a short list of fields; the SDK only carries it."""

import re
import time
import traceback
from typing import Any

from upright.errors import UprightError
from upright.settings.sentry import SentrySettings
from upright.version import __version__

REPEAT_AFTER_S = 3600  # A fault that recurs at every poll must not use up the quota.
FLUSH_TIMEOUT_S = 3

_SENT_FIELDS = ("event_id", "timestamp", "platform", "level", "release", "environment", "tags", "exception")
_MAX_CAUSES = 5


class Reporter:
    """Sends errors to Sentry. Does nothing, and does not load the SDK, unless a DSN is set."""

    def __init__(self, service: str, settings: SentrySettings) -> None:
        self._service = service
        self._last_sent_s: dict[str, float] = {}
        self._client = _client(settings) if settings.dsn else None

    def report(self, error: BaseException) -> None:
        if self._client is None:
            return
        event = _event(self._service, error)
        likeness, now_s = repr(event), time.monotonic()
        if now_s - self._last_sent_s.get(likeness, -REPEAT_AFTER_S) >= REPEAT_AFTER_S:
            self._last_sent_s[likeness] = now_s
            self._client.capture_event(event)

    def close(self) -> None:
        if self._client is not None:
            self._client.close(timeout=FLUSH_TIMEOUT_S)


def _client(settings: SentrySettings) -> Any:
    import sentry_sdk

    return sentry_sdk.Client(
        dsn=settings.dsn,
        release=f"upright@{__version__}",
        environment=settings.environment,
        server_name="upright",
        default_integrations=False,
        auto_enabling_integrations=False,
        auto_session_tracking=False,
        send_client_reports=False,
        max_breadcrumbs=0,
        before_send=_allowed_fields,
    )


def _allowed_fields(event: Any, hint: object) -> Any:
    """Drops whatever the SDK added, such as the host's name."""
    return {name: event[name] for name in _SENT_FIELDS if name in event}


def _event(service: str, error: BaseException) -> dict[str, Any]:
    chain = [error]
    while (cause := chain[-1].__cause__) and len(chain) < _MAX_CAUSES:
        chain.append(cause)
    code = type(error).code if isinstance(error, UprightError) else "unexpected"
    return {
        "level": "error",
        "tags": {"service": service, "code": code},
        "exception": {"values": [_exception(link) for link in reversed(chain)]},
    }


def frames_of(error: BaseException) -> list[tuple[str, str, int]]:
    """Module, function and line. A traceback cannot be pickled, so a job sends these as `error.frames`."""
    walked = traceback.walk_tb(error.__traceback__)
    here = [(frame.f_globals.get("__name__", "?"), frame.f_code.co_name, line) for frame, line in walked]
    return here + getattr(error, "frames", [])


def _exception(error: BaseException) -> dict[str, Any]:
    frames = [{"module": _name(m), "function": f, "lineno": line} for m, f, line in frames_of(error)]
    exception = {"type": type(error).__name__, "module": _name(type(error).__module__)}
    return {**exception, "stacktrace": {"frames": frames}} if frames else exception


def _name(module: object) -> str:
    """Return a module's name, if it is safe to send.

    Templates and scripts can put a file's name where a module's belongs.
    """
    return module if isinstance(module, str) and re.fullmatch(r"[a-z_][\w.]*", module) else "?"
