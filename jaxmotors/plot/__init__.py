"""Pictures of results. Each kind of result is a list of panels, and each panel draws on one axes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from jaxmotors.io.files import replacing
from jaxmotors.plot import dynamics, parameter_space, passage, spines, sweeps
from jaxmotors.plot.shown import Shown
from jaxmotors.plot.style import Panel

SomeAxes = Axes | np.ndarray[tuple[int, ...], np.dtype[np.object_]] | list[Axes | None]
"""One axes, or one for each panel."""

_PANELS: dict[str, Callable[[Any], list[Panel]]] = {
    "translocation": passage.panels,
    "milestoning": passage.milestone_panels,
    "switching": dynamics.switching_panels,
    "trajectory": dynamics.trajectory_panels,
    "theory": dynamics.theory_panels,
    "motility": dynamics.motility_panels,
    "check": dynamics.check_panels,
    "sweep": sweeps.panels,
    "spine": spines.spine_panels,
    "survey": spines.survey_panels,
    "sensitivity": parameter_space.sensitivity_panels,
    "emulator": parameter_space.emulator_panels,
}


def draw(result: Shown, ax: SomeAxes | None = None) -> SomeAxes:
    panels = _PANELS[result.kind](result)
    if ax is None:
        from matplotlib import pyplot

        ax = _axes(pyplot.figure(layout="constrained"), len(panels))
    for panel, axes in zip(panels, np.ravel(np.array(ax, object)), strict=False):
        if axes is not None:
            panel(axes)
    return ax


def save(result: Shown, path: Path) -> None:
    """Draw to a file, with no window and no global state."""
    figure = Figure()
    figure.set_layout_engine("none")
    draw(result, _axes(figure, len(_PANELS[result.kind](result))))
    TightLayoutEngine(pad=0.5).execute(
        figure
    )  # Once: an engine left on the figure would have it drawn twice.
    with replacing(path, or_beside=True) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def _axes(figure: Figure, panels: int) -> SomeAxes:
    rows, columns = (1, 3) if panels == 3 else ((panels + 1) // 2, min(panels, 2))
    figure.set_size_inches(0.6 + 4.6 * columns, 3.5 * rows)
    axes = figure.subplots(rows, columns)
    return axes if panels == 1 else axes.ravel()
