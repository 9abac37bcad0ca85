"""Keep a figure's labels apart."""

import itertools

from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, NullFormatter

_GAP = 1.0
"""In points, around each label."""


def part_ticks(figure: Figure) -> bool:
    """Where an axis's labels meet, turn its names on end or drop some numbers. Returns whether any did."""
    crowded = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis) if _is_crowded(axis)]
    for axis in crowded:
        if (
            any(label.get_text() for label in axis.get_minorticklabels())
            and len(tick_labels(axis, False)) > 1
        ):
            axis.set_minor_formatter(NullFormatter())
        elif isinstance(axis, XAxis) and (
            isinstance(axis.get_major_locator(), FixedLocator) or axis.get_scale() == "log"
        ):
            axis.set_tick_params(which="both", labelrotation=90)
        while _is_crowded(axis):
            for label in sorted(tick_labels(axis), key=Text.get_position)[1::2]:
                label.set_visible(False)
    return bool(crowded)


def _is_crowded(axis: Axis) -> bool:
    return bool(meeting(tick_labels(axis), _GAP * isinstance(axis, XAxis)))


def tick_labels(axis: Axis, minor: bool = True) -> list[Text]:
    """Those that are drawn."""
    low, high = sorted(axis.get_view_interval())
    labels = [*axis.get_majorticklabels(), *(axis.get_minorticklabels() if minor else ())]
    place = 0 if isinstance(axis, XAxis) else 1
    return [label for label in labels if label.get_text() and low <= label.get_position()[place] <= high]


def meeting(texts: list[Text], gap: float) -> list[tuple[Text, Text]]:
    shown = [text for text in texts if text.get_visible() and text.get_text()]
    boxes = {text: text.get_window_extent().padded(gap * text.figure.dpi / 72) for text in shown}
    return [
        (first, second)
        for first, second in itertools.combinations(shown, 2)
        if boxes[first].overlaps(boxes[second])
    ]
