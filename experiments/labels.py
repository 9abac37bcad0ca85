"""Find the labels of a figure that are in each other's way."""

from matplotlib.figure import Figure
from matplotlib.text import Text

from jaxmotors.results.plot.labels import meeting, tick_labels


def touching(figure: Figure) -> list[tuple[str, str]]:
    """The pairs of labels that meet."""
    figure.draw_without_rendering()
    texts: list[Text] = []
    for ax in figure.axes:
        texts += [ax.title, *ax.texts]
        if legend := ax.get_legend():
            texts += [legend.get_title(), *legend.get_texts()]
        for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
            texts += [axis.label, axis.get_offset_text(), *tick_labels(axis)]
    return [(first.get_text(), second.get_text()) for first, second in meeting(texts, 0)]
