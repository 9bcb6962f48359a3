"""One look for every figure."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cycler import cycler
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

INK, MUTED, GRID = "#1c2733", "#5d6b79", "#e3e8ed"
# Okabe and Ito's palette, which stays distinct to colour-blind readers.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY = "#cc79a7", "#56b4e9"

STRATEGY_COLOURS = {
    "wind-only": MUTED,
    "filter": PURPLE,
    "reserve": GREEN,
    "integrated": RED,
    "deterministic": ORANGE,
    "adaptive": BLUE,
}

_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": MUTED,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": MUTED,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "figure.dpi": 150,
    "font.size": 10,
    "grid.color": GRID,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "svg.hashsalt": "windkeel",  # the same figure gives the same file
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a user's text is a dollar sign
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


@contextmanager
def styled_figure(width: float = 9.0, height: float = 3.8) -> Iterator[Figure]:
    """Yield an empty figure, sized in inches. Draw inside the block, where the style holds."""
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.draw_without_rendering()  # ticks are made late, and must get the style too


def group_thousands(axes: Axes) -> None:
    """Label the vertical axis 1,200,000 and not 1.2e6."""
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{round(value, 6) + 0.0:,.12g}".replace("-", "−"))
    )
