"""Panels for a measured spine, and for a survey of many."""

from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex

from jaxmotors.numerics import Flags, Floats
from jaxmotors.quantities import heading, value_text
from jaxmotors.results.plot.style import (
    COLOURS,
    LABELS,
    MARKERS,
    Panel,
    Style,
    legend,
    note,
    users_label,
    with_intervals,
)
from jaxmotors.results.plot.times import WITHIN
from jaxmotors.results.spine import Spine
from jaxmotors.results.survey import Survey

_ACROSS = {"neck_radius": "neck radius (nm)", "length": "length travelled (nm)"}
_ENDS = "", "_low", "_high"
_MOST_IN_A_LEGEND, _LONGEST_NAME, _MOST_LINES = 10, 30, 200


def spine_panels(result: Spine) -> list[Panel]:
    return [partial(_mesh, result), partial(_profile, result)]


def survey_panels(result: Survey) -> list[Panel]:
    panels: list[Panel] = [
        partial(_scatter, result, name, across) for name in ("probability", "mean_time") for across in _ACROSS
    ]
    if "within_time" in result:
        prefixes = ["", "with_retries_"] if "with_retries_probability" in result else [""]
        panels += [partial(_deadlines, result, prefix) for prefix in prefixes]
    varied = result["drawn_name"][0] if "drawn_name" in result else ()
    return panels + [partial(_delivered, result, place) for place in range(len(varied))]


def _mesh(result: Spine, ax: Axes) -> None:
    """Seen from the side from which the centre line bends most, with the base at the left."""
    from jaxmotors.measured.mesh.sketch import (  # It loads SciPy, which other plots can spare.
        greys_of,
        view_of,
    )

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


def _profile(result: Spine, ax: Axes) -> None:
    profile = result.profile
    ax.plot(profile.z, profile.radius, color=COLOURS[0])
    ax.plot(profile.head_position, profile.head_radius, "o", color=COLOURS[1], label="head")
    ax.axhline(profile.neck_radius, color="black", linestyle=":", linewidth=1, label="neck radius")
    ax.set(xlabel="position along the centre line (nm)", ylabel="radius (nm)", ylim=(0, None))
    legend(ax)


def _group_label(name: object) -> str:
    return users_label(str(name)[:_LONGEST_NAME]) or "(none)"


def _series(result: Survey) -> list[tuple[str, Flags, Style]]:
    """Each one's label, rows and style. Groups have a colour each, and the vesicle's sizes a marker."""
    sizes, labels = result["vesicle_radius"], result.group_labels
    by_size = {f"vesicle radius {size:g} nm": sizes == size for size in np.unique(sizes[np.isfinite(sizes)])}
    if "drawn_name" in result or len(by_size) > len(MARKERS):
        by_size = {"all vesicles": np.ones(len(sizes), bool)}
    for name in result.listed:
        texts = np.array([value_text(value) for value in result[name].tolist()])
        by_size = {
            f"{label}, {name} = {text}": rows & (texts == text)
            for label, rows in by_size.items()
            for text in dict.fromkeys(texts.tolist())
        }
    if labels is None:
        return [
            (label, own, {"color": COLOURS[i % len(COLOURS)], "marker": MARKERS[i % len(MARKERS)]})
            for i, (label, own) in enumerate(by_size.items())
        ]
    names = list(dict.fromkeys(group["group"] for group in result.groups))
    colours = (
        COLOURS
        if len(names) <= len(COLOURS)
        else [to_hex(each) for each in colormaps["turbo"](np.linspace(0, 1, len(names)))]
    )
    return [
        (
            _group_label(name) + (f", {size}" if len(by_size) > 1 else ""),
            own & (labels == name),
            {"color": colour, "marker": MARKERS[(j if len(by_size) > 1 else i) % len(MARKERS)]},
        )
        for i, (name, colour) in enumerate(zip(names, colours, strict=False))
        for j, (size, own) in enumerate(by_size.items())
    ]


def _points(result: Survey, across: str, curves: Floats, ax: Axes) -> None:
    """`curves` are the values by row, and the two ends of their intervals."""
    solved, series = curves[0] > 0, _series(result)
    small: Style = {"markersize": 2, "capsize": 0, "elinewidth": 0.3} if solved.sum() > 100 else {}
    for label, rows, style in series:
        own = solved & rows
        shown = f"{label}: {own.sum()} of {rows.sum()}" if len(series) <= _MOST_IN_A_LEGEND else None
        with_intervals(ax, result[across][own], curves[:, own], linestyle="", label=shown, **style, **small)
    ax.set_xlabel(_ACROSS[across])
    if not solved.any():
        note(ax, "no spine has an answer")


def _scatter(result: Survey, name: str, across: str, ax: Axes) -> None:
    values = result[name][result[name] > 0]
    _points(result, across, np.array([result[name + end] for end in _ENDS]), ax)
    ax.set_ylabel(LABELS[name])
    if len(values) and values.max() > 10 * values.min():
        ax.set_yscale("log")
    if (name, across) == ("probability", "length"):
        legend(ax, title="spines with an answer; 95% intervals", title_fontsize="small")


def _deadlines(result: Survey, prefix: str, ax: Axes) -> None:
    """A faint line for each spine, and each group's mean."""
    order = np.argsort(result["within_time"][0])
    times, chances = result["within_time"][0, order], result[f"{prefix}within_probability"][:, order]
    series, groups = _series(result), result.groups
    for _, rows, style in series:
        faint: Style = {"alpha": 0.25 if groups else 0.7, "linewidth": 0.6, "markersize": 2}
        ax.plot(times, chances[rows][:_MOST_LINES].T, **style, **faint)
    colours = dict(
        zip(
            dict.fromkeys(group["group"] for group in groups),
            dict.fromkeys(style["color"] for *_, style in series),
            strict=False,
        )
    )
    for name, colour in colours.items():
        for place, group in enumerate(group for group in groups if group["group"] == name):
            deadlines = (group["with_retries"] if prefix else group)["within"]
            curves = np.array(
                [[each["mean_probability"], *each["mean_probability_interval"]] for each in deadlines], float
            )
            label = None if place or len(colours) > _MOST_IN_A_LEGEND else _group_label(name)
            with_intervals(ax, times, curves[order].T, place, color=colour, label=label)
    ax.set(xlabel="time t (s)", ylabel=WITHIN, ylim=(0, None))
    ax.set_title("with retries" if prefix else "at one attempt", size="medium")
    legend(ax, title="means; 95% intervals", title_fontsize="small")


def _delivered(result: Survey, place: int, ax: Axes) -> None:
    """A neck is a filter."""
    _points(result, "neck_radius", np.array([result[f"delivered_mean{end}"][:, place] for end in _ENDS]), ax)
    drawn = result["drawn_mean"][:, place]
    if np.isfinite(drawn).any():
        line = ax.axhline(np.nanmean(drawn), color="black", linestyle=":", label="mean of all vesicles")
        ax.legend(handles=[line], fontsize="small")
    ax.set_ylabel(f"{heading(str(result['drawn_name'][0, place]))},\nmean of the delivered")
