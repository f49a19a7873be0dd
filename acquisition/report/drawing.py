"""What all figures share."""

import base64
import io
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
}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    svg: bytes

    @property
    def uri(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


def styled() -> Any:
    return matplotlib.rc_context(STYLE)


def panels(columns: int, height_in: float = 3.0, **options: Any) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(9, height_in), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False, **options)[0])


def picture(title: str, caption: str, figure: Figure) -> Picture:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
    return Picture(title, caption, buffer.getvalue())


def legend_below(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(5, len(labels)))
