"""Upright's library. The names in `__all__` are its public interface; see docs/library.md."""

from importlib import import_module
from typing import Any

from upright.errors import UprightError
from upright.version import __version__

# Loaded on first use, so that the station and `--help` never pay for the numeric stack.
_HOMES = {
    "AnalysisSettings": "upright.settings.analysis",
    "Result": "upright.analysis.result",
    "analyze": "upright.api",
    "extract_features": "upright.features.api",
    "read": "upright.api",
}

__all__ = ["UprightError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'upright' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
