"""The names in a study's folder."""

import hashlib
from collections import Counter
from collections.abc import Iterable

from upright.base.names import name_key, safe_name

REPORT = "report.html"
STATISTICS = "statistics.csv"
PARTICIPANTS = "participants.csv"
LEFT_OUT = "left_out.csv"
TABLE1 = "table1.csv"
VISITS = "visits.csv"
WORKBOOK = "study.xlsx"
ANGLE_CURVE = "critical_angle_curve.csv"
RANKED_FEATURES = "features_ranked.csv"
FEATURE_GRID = "feature_grid.csv"
CONTENTS = "contents.json"
FIGURES = "figures"
PEOPLE = "people"


def file_names(texts: Iterable[str]) -> dict[str, str]:
    """A file name for each text, distinct even on a drive that ignores case."""
    names = {text: safe_name(text) for text in texts}
    uses = Counter(map(name_key, names.values()))
    return {
        text: name if uses[name_key(name)] == 1 else f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
        for text, name in names.items()
    }
