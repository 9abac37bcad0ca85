"""What the panels share."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes

from jaxmotors.numerics import Floats

Panel = Callable[[Axes], object]
Style = dict[str, Any]
"""Keyword arguments for matplotlib."""

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "os^Dv<>P"
LABELS = {
    "probability": "translocation probability",
    "mean_time": "mean time (s)",
    "mean_wait": "mean wait (s)",
}


def for_a_journal() -> AbstractContextManager[None]:
    """While a file is written: TrueType fonts are embedded, and text in an SVG file stays text."""
    return rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"})


def with_intervals(ax: Axes, x: Floats, curves: Iterable[Floats], index: int = 0, **style: Any) -> None:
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


def normal_interval(value: Floats, se: Floats) -> tuple[Floats, Floats, Floats]:
    return value, value - 1.96 * se, value + 1.96 * se


def legend(ax: Axes, **options: Any) -> None:
    """A legend if anything is labelled. Labels may hold users' text, which is not typeset."""
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(fontsize="small", **options).get_texts():
            text.set(text=text.get_text().removeprefix(" "), parse_math=False)


def users_label(name: str) -> str:
    """For a `legend`. Matplotlib would leave out a label that begins with an underscore."""
    return f" {name}" if name.startswith("_") else name


def note(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center")


def scale_of(values: Floats) -> str:
    """ "log" for positive values that are very small or span decades, else "linear"."""
    known = values[np.isfinite(values) & (values > 0)]
    return "log" if known.size and (known.min() < 1e-3 or known.max() > 100 * known.min()) else "linear"
