"""What the panels share."""

from collections.abc import Callable
from typing import Any

import numpy as np

Panel = Callable[[Any], None]

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "os^Dv<>P"
LABELS = {
    "probability": "translocation probability",
    "mean_time": "mean time (s)",
    "mean_wait": "mean wait (s)",
}


def with_intervals(ax: Any, x: Any, curves: Any, index: int = 0, **style: Any) -> None:
    """Points from `curves` (value, low, high), in the colour and marker of series `index`."""
    value, low, high = curves
    style = {
        "color": COLOURS[index % 8],
        "marker": MARKERS[index % 8],
        "markersize": 4,
        "capsize": 2,
        **style,
    }
    ax.errorbar(x, value, np.maximum([value - low, high - value], 0), **style)


def normal_interval(value: Any, se: Any) -> tuple[Any, Any, Any]:
    return value, value - 1.96 * se, value + 1.96 * se


def legend(ax: Any, **options: Any) -> None:
    """A legend if anything is labelled. Labels may hold users' text, which is not typeset."""
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(fontsize="small", **options).get_texts():
            text.set_parse_math(False)


def note(ax: Any, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center")
