"""Where a device was worn, from the words that files and people use."""

import re
import unicodedata

from upright.recording import LOWER_LEG, Leg

_LEGS: dict[Leg, str] = {
    "left": r"l|lt|left|links?|gauche|izquierd[ao]|sinistr[ao]",
    "right": r"r|rt|right|rechts?|droite?|derech[ao]|destr[ao]",
}
_SITES = {
    "thigh": r"thigh|upper leg",
    LOWER_LEG: r"ankle|shank|shin|calf|tibia|malleolus|(lower ?)?leg",
    "foot": r"foot|shoe|instep",
    "wrist": r"wrist|hand",
    "arm": r"(upper ?|fore)?arm",
    "hip": r"hip|waist|belt|pelvis|pocket",
    "back": r"back|lumbar|sacrum",
    "chest": r"chest|sternum|trunk|torso",
    "head": r"head|neck",
}


def leg_of(text: str) -> Leg | None:
    """Return the side in "L", "Right leg" or "left_ankle". None if it names neither, or both."""
    legs = [leg for leg, pattern in _LEGS.items() if _has(pattern, text)]
    return legs[0] if len(legs) == 1 else None


def site_of(text: str) -> str | None:
    """Return the body site that a text names, in our own words: the text itself may hold anything."""
    return next((site for site, pattern in _SITES.items() if _has(pattern, text)), None)


def _has(pattern: str, text: str) -> bool:
    plain = unicodedata.normalize("NFKC", text[:200])
    spaced = re.sub(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])|(?<=^[LR])(?=[A-Z][a-z])", " ", plain).lower()
    return bool(re.search(rf"\b({pattern})(leg|ankle)?\b", spaced))
