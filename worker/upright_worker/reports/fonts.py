"""Finding fonts for names in scripts that matplotlib's own font lacks, such as Chinese and Japanese."""

import logging
from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_LIKELY = ("cjk", "yahei", "msyh", "pingfang", "hiragino", "gothic", "fallback", "wqy", "unicode")
_UNFIT = ("lastresort", "emoji", "bold", "italic", "oblique")  # The first has a box for every character.


def fonts_for(texts: Iterable[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Return the installed families that add the texts' characters, and the characters that none has."""
    return _fonts_for(
        frozenset(char for text in texts for char in text if not char.isascii() and char.isprintable())
    )


@cache
def _fonts_for(wanted: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    missing = _lacking(FT2Font(font_manager.findfont("DejaVu Sans")), wanted) if wanted else wanted
    families: list[str] = []
    # The folders are searched afresh: matplotlib's own list misses any font that is newer than it.
    paths = font_manager.findSystemFonts() if missing else []
    for path in sorted(paths, key=lambda path: (not any(word in path.lower() for word in _LIKELY), path)):
        if not missing or any(word in path.lower() for word in _UNFIT):
            continue
        try:
            font = FT2Font(path)
            if (left := _lacking(font, missing)) != missing:
                font_manager.fontManager.addfont(path)
                families, missing = [*families, font.family_name], left
        except (OSError, RuntimeError):
            continue
    if families:  # Such a font may have no bold, which matplotlib would report for every title.
        logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    return tuple(families), missing


def _lacking(font: FT2Font, characters: frozenset[str]) -> frozenset[str]:
    return frozenset(char for char in characters if not font.get_char_index(ord(char)))
