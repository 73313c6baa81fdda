"""One look for every matplotlib figure, and the ways to put one in a page or a file.

Build, and export, a figure inside `with figure_style():`. Without pyplot, no figure needs closing.
"""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from upright_worker.reports.fonts import fonts_for

INK = "#1b2430"
MUTED = "#566171"
RULE = "#d8dde4"

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers differ too, for grey print.
BLUE, ORANGE, RED, GREEN, PINK, SKY = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7", "#56b4e9"
PALETTE = (BLUE, ORANGE, GREEN, PINK, RED, SKY, INK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

PNG_DPI = 300
PHONE_WIDTH_IN = 4.8  # At most this wide, a figure's text is legible on a phone.

_STYLE = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # A dollar sign in a user's label is a dollar sign.
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "figure.constrained_layout.w_pad": 0.06,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "svg.fonttype": "none",  # Text stays text: searchable, and editable for a journal.
    "svg.hashsalt": "upright",  # The same figure gives the same bytes.
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


@contextmanager
def figure_style(texts: Iterable[str] = ()) -> Iterator[None]:
    """Apply Upright's style, whatever the user's own matplotlib settings are.

    `texts` holds the names that the figures will show, so that fonts can be found for their scripts.
    """
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        matplotlib.rcParams["font.family"] = ["sans-serif", *fonts_for(texts)[0]]
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # The SVG still holds the right text.
        yield


def new_figure(width_in: float = 7.0, height_in: float = 3.6) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained")


def svg_bytes(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="svg", dpi=PNG_DPI, metadata={"Date": None, "Creator": None})
    return content.getvalue()


def inline_svg(svg: bytes, description: str) -> Markup:
    """An image for a self-contained page. As an `<img>`, its ids and styles cannot touch the page's."""
    encoded = base64.b64encode(svg).decode()
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(description, encoded)


def save_figure(figure: Figure, folder: Path, name: str) -> bytes:
    """Write `name.svg` and a 300 dpi `name.png`, and return the SVG for `inline_svg`."""
    folder.mkdir(parents=True, exist_ok=True)
    svg = svg_bytes(figure)
    (folder / f"{name}.svg").write_bytes(svg)
    figure.set_layout_engine("none")  # Laid out once is enough, and it is half the cost of drawing.
    figure.savefig(folder / f"{name}.png", dpi=PNG_DPI, pil_kwargs={"compress_level": 3})
    return svg
