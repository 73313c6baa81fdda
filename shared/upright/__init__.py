"""Upright's library. The names in `__all__` are its public interface; see docs/library.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from upright.errors import UprightError
from upright.version import __version__

__all__ = [
    "AnalysisSettings",
    "Result",
    "StudyTables",
    "UprightError",
    "__version__",
    "acom",
    "analyze",
    "analyze_study",
    "compat",
    "extract_features",
    "read",
]

if TYPE_CHECKING:
    from upright import acom, compat
    from upright.analysis.result import Result
    from upright.api import analyze, read
    from upright.features.api import extract_features
    from upright.settings.analysis import AnalysisSettings
    from upright.study.api import analyze_study
    from upright.study.tables import StudyTables
else:
    # Loaded on first use, so that the station and `--help` never pay for the numeric stack.
    _MODULES = ("acom", "compat")
    _HOMES = {
        "AnalysisSettings": "upright.settings.analysis",
        "Result": "upright.analysis.result",
        "StudyTables": "upright.study.tables",
        "analyze": "upright.api",
        "analyze_study": "upright.study.api",
        "extract_features": "upright.features.api",
        "read": "upright.api",
    }

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"upright.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'upright' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
