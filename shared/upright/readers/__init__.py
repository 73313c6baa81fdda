"""From the files that people have to recordings. docs/inputs.md lists the formats and every repair."""

from upright.readers.discovery.search import find_inputs, find_sources
from upright.readers.source import Source

__all__ = ["Source", "find_inputs", "find_sources"]
