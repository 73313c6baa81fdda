"""The flow of participants, in counts alone."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from upright.study.enrolment import ANALYSED, EXCLUDED, RANDOMISED, TOO_FEW
from upright.study.findings import Finding
from upright.study.study import Study
from upright_worker.reports.figures import MUTED, PHONE_WIDTH_IN
from upright_worker.reports.study.plots.common import label
from upright_worker.reports.study.wording import visit_words

_LINE_IN = 0.15
_GAP_IN = 0.32  # Between the text of two boxes, for their padding and an arrow.
_COLUMN_IN = 1.5


def flow_figure(study: Study, counts: Mapping[str, Finding]) -> Figure:
    names = study.set_order
    width_in = max(PHONE_WIDTH_IN, _COLUMN_IN * len(names))
    columns = [_boxes(study, name, counts, int(13 * width_in / len(names))) for name in names]
    total = f"{'Randomised' if len(study.protocol.arms) > 1 else 'Enrolled'}: {len(study.sets):,}"
    rows = [[total], *zip(*columns, strict=True)]
    heights = [_LINE_IN * max(text.count("\n") + 1 for text in row) for row in rows]
    figure = Figure(figsize=(width_in, sum(heights) + _GAP_IN * len(rows)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, len(names)), ylim=(figure.get_figheight(), 0))
    axes.set_axis_off()
    box, top = {"boxstyle": "round,pad=0.35", "facecolor": "white", "edgecolor": MUTED}, _GAP_IN / 2
    earlier: list = []
    for row, height in zip(rows, heights, strict=True):
        places = [len(names) / 2] if row is rows[0] else [at + 0.5 for at in range(len(row))]
        drawn = [
            axes.text(x, top + height / 2, text, ha="center", va="center", fontsize=8.5, bbox=box)
            for x, text in zip(places, row, strict=True)
        ]
        for at, text in enumerate(drawn if earlier else []):
            arrow = {"arrowstyle": "-|>", "color": MUTED, "shrinkA": 3, "shrinkB": 3, "mutation_scale": 7}
            axes.annotate("", (0.5, 1), (0.5, 0), text, earlier[min(at, len(earlier) - 1)], arrowprops=arrow)
        earlier, top = drawn, top + height + _GAP_IN
    return figure


def _boxes(study: Study, name: str, counts: Mapping[str, Finding], width: int) -> list[str]:
    def number(what: str) -> int:
        return int(counts[term].estimate) if (term := f"{name}: {what}") in counts else 0

    def box(head: str, amount: int, **aside: int) -> str:
        asides = [f"{n:,} {words.replace('_', ' ')}" for words, n in aside.items() if n]
        return "\n".join(label(line, width) for line in (f"{head}: {amount:,}", *asides))

    expected = number(RANDOMISED) - number(EXCLUDED)
    boxes = [box(name, number(RANDOMISED), excluded=number(EXCLUDED))]
    for visit in study.protocol.visits.values():
        seen, short = number(visit), number(f"{TOO_FEW} {visit}")
        boxes.append(
            box(visit_words(visit), seen, with_too_few_days=short, with_no_data=expected - seen - short)
        )
    return boxes if study.plan.blinded else [*boxes, box("Analysed", number(ANALYSED))]
