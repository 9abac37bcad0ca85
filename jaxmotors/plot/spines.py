"""Panels for a measured spine, and for a survey of many."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from jaxmotors.plot.shown import Shown, ShownSpine
from jaxmotors.plot.style import COLOURS, LABELS, Panel, legend, note, with_intervals
from jaxmotors.spine.mesh.sketch import greys_of, view_of

_ACROSS = {"neck_radius": "neck radius (nm)", "length": "length travelled (nm)"}


def spine_panels(result: ShownSpine) -> list[Panel]:
    return [partial(_mesh, result), partial(_profile, result)]


def survey_panels(result: Shown) -> list[Panel]:
    return [
        partial(_scatter, result, name, across) for name in ("probability", "mean_time") for across in _ACROSS
    ]


def _mesh(result: ShownSpine, ax: Axes) -> None:
    """Seen from the side from which the centre line bends most, with the base at the left."""
    line = result["centre_line"] - result["centre_line"][0]
    view = view_of(line)
    corners = ((result["vertices"] - result["centre_line"][0]) @ view)[result["faces"]]
    corners = corners[np.argsort(corners[:, :, 2].mean(1))]
    greys = np.outer(greys_of(corners), np.ones(3))
    ax.add_collection(PolyCollection(corners[:, :, :2], color=greys, linewidths=0.2, rasterized=True))
    x, y = (line @ view).T[:2]
    ax.plot(x, y, color=COLOURS[0], label="centre line")
    ax.plot(0, 0, "s", color=COLOURS[2], label="base")
    head = result.profile.head_position
    ax.plot(
        np.interp(head, result["z"], x), np.interp(head, result["z"], y), "o", color=COLOURS[1], label="head"
    )
    ax.set(xlabel="nm", ylabel="nm")
    ax.margins(0.05, 0.2)
    ax.set_aspect("equal", "datalim")
    ax.set_title(result.profile.name, parse_math=False)
    legend(ax, loc="lower center", ncols=3)


def _profile(result: ShownSpine, ax: Axes) -> None:
    profile = result.profile
    ax.plot(profile.z, profile.radius, color=COLOURS[0])
    ax.plot(profile.head_position, profile.head_radius, "o", color=COLOURS[1], label="head")
    ax.axhline(profile.neck_radius, color="black", linestyle=":", linewidth=1, label="neck radius")
    ax.set(xlabel="position along the centre line (nm)", ylabel="radius (nm)", ylim=(0, None))
    legend(ax)


def _scatter(result: Shown, name: str, across: str, ax: Axes) -> None:
    sizes, solved = result["vesicle_radius"], result[name] > 0
    for index, size in enumerate(np.unique(sizes)):
        own = solved & (sizes == size)
        label = f"vesicle radius {size:g} nm: {own.sum()} of {np.sum(sizes == size)}"
        style = {"markersize": 2, "capsize": 0, "elinewidth": 0.3} if solved.sum() > 100 else {}
        curves = (result[name + end][own] for end in ("", "_low", "_high"))
        with_intervals(ax, result[across][own], curves, index, linestyle="", label=label, **style)
    ax.set(xlabel=_ACROSS[across], ylabel=LABELS[name])
    if not solved.any():
        note(ax, "no spine has an answer")
    elif result[name][solved].max() > 10 * result[name][solved].min():
        ax.set_yscale("log")
    if (name, across) == ("probability", "length"):
        legend(ax, title="spines with an answer; 95% intervals", title_fontsize="small")
