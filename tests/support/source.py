"""The source code itself, for the tests of its conventions."""

import ast
from functools import cache
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


@cache
def source_trees():
    paths = (path for folder in ("shared", "edge", "worker") for path in (CHECKOUT / folder).rglob("*.py"))
    return {str(path.relative_to(CHECKOUT)): ast.parse(path.read_text(encoding="utf-8")) for path in paths}
