"""What all figures share."""

import base64
import contextlib
import io
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
GREY = "#707070"
STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign in a site's name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "stimloop",
    "font.family": "sans-serif",
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
}
_LETTERS_PER_IN, _HANDLE_LETTERS = 14, 8
_simulated = ContextVar("simulated", default=False)
# XML cannot hold these, and one in a label would make the whole figure unreadable.
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    svg: bytes

    @property
    def uri(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


@contextlib.contextmanager
def styled(*, simulated: bool = False) -> Iterator[None]:
    """With ``simulated``, each picture says so itself, since it may be saved and shown alone."""
    token = _simulated.set(simulated)
    try:
        with matplotlib.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the viewer draws the text, with its own fonts
            yield
    finally:
        _simulated.reset(token)


def panels(columns: int, height_in: float = 3.0, **options: Any) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(9, height_in), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False, **options)[0])


def picture(title: str, caption: str, figure: Figure) -> Picture:
    if _simulated.get():
        figure.suptitle(f"{figure.get_suptitle()} SIMULATED".strip(), x=0.995, ha="right", color=GREY, fontsize=7)
    if engine := figure.get_layout_engine():  # left to savefig, the layout costs a second drawing
        engine.execute(figure)
        figure.set_layout_engine(None)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return Picture(title, caption, _NOT_XML.sub(b" ", buffer.getvalue()))


def legend_below(figure: Figure, axes: Any) -> None:
    legend_of(figure, *axes.get_legend_handles_labels())


def legend_of(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """In as few rows as fit the figure's width."""
    widths = sorted((len(label) + _HANDLE_LETTERS for label in labels), reverse=True)
    fitting = sum(total <= _LETTERS_PER_IN * figure.get_figwidth() for total in itertools.accumulate(widths))
    if labels:
        rows = math.ceil(len(labels) / max(1, fitting))
        columns = math.ceil(len(labels) / rows)
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.5, handletextpad=0.6)
