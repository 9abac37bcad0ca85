"""Panels for sweeps: curves with intervals, or heat maps beside their standard errors."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.patches import Patch

from jaxmotors.io.netcdf import Values
from jaxmotors.models.theory import REGIMES, motility_name
from jaxmotors.quantities import heading, value_text
from jaxmotors.results.plot.style import COLOURS, LABELS, Panel, legend, note, scale_of, with_intervals
from jaxmotors.results.sweep import Sweep

Cell = float | str

_MOTILITY = {
    "mean_velocity": "mean velocity (nm/s)",
    "diffusion_coefficient": "diffusion coefficient (nm²/s)",
}
_PEAKS = [motility_name(peaks) for peaks in itertools.product((True, False), repeat=3) if any(peaks)]
_MOST_CURVES = 4
_MOST_TICKS = 12
_LETTERS_ACROSS = 44


def panels(result: Sweep) -> list[Panel]:
    if "mean_velocity" in result:
        return [partial(_regimes, result), *(partial(_exact, result, *each) for each in _MOTILITY.items())]
    if "regime" in result:
        return [partial(_regimes, result), partial(_velocities, result)]
    names = ("probability", "mean_time") if "probability" in result else ("mean_wait",)
    shown = [_Quantity(name, LABELS[name]) for name in names] + _further(result)
    if len(_arranged(result, "reason")[2]) <= _MOST_CURVES:
        return [partial(_curves, result, each) for each in shown]
    return [partial(_map, result, each, error) for each in shown for error in (False, True)]


class _Quantity(NamedTuple):
    """`place` is along any last axis that its variables have beyond the grid's."""

    name: str
    label: str
    place: int | None = None

    def values(self, result: Sweep, ending: str = "") -> Values:
        return _arranged(result, self.name + ending, self.place)[3]


def _further(result: Sweep) -> list[_Quantity]:
    """The first few deadlines, the time with retries, and what a population's delivered vesicles are like."""
    shown, retries = [], "with_retries_mean_time" in result
    if "within_time" in result:
        name, how = (
            ("with_retries_within_probability", ",\nwith retries") if retries else ("within_probability", "")
        )
        times = result["within_time"].reshape(-1, result["within_time"].shape[-1])[0, :_MOST_CURVES]
        shown += [_Quantity(name, f"probability within {time:g} s{how}", i) for i, time in enumerate(times)]
    if retries:
        shown.append(_Quantity("with_retries_mean_time", "mean time with retries (s)"))
    if "drawn_name" in result:
        names = result["drawn_name"].reshape(-1, result["drawn_name"].shape[-1])[0].tolist()
        shown += [
            _Quantity("delivered_mean", f"{heading(name)},\nmean of the delivered", i)
            for i, name in enumerate(names)
        ]
    return shown


def _text(value: Cell) -> str:
    return value_text(value, digits=4)


def _label(names: list[str], values: tuple[Cell, ...]) -> str:
    return ", ".join(f"{heading(name)} = {_text(value)}" for name, value in zip(names, values, strict=True))


def _arranged(
    result: Sweep, variable: str, place: int | None = None
) -> tuple[str, list[str], list[tuple[Cell, ...]], Values]:
    """The longest axis, the others that vary, their combinations, and a row of `variable` for each."""
    axes = result.axes
    across = max(axes, key=lambda name: len(axes[name]))
    others = [name for name in axes if name != across and len(axes[name]) > 1]
    values = result[variable] if place is None else result[variable][..., place]
    values = np.moveaxis(values, list(axes).index(across), -1).reshape(-1, len(axes[across]))
    return across, others, list(itertools.product(*(axes[name].tolist() for name in others))), values


def _curves(result: Sweep, shown: _Quantity, ax: Axes) -> None:
    (across, others, combinations, unfinished), name = _arranged(result, "unfinished"), shown.name
    values, low, high = (shown.values(result, ending) for ending in ("", "_low", "_high"))
    x = result.axes[across]
    named = x.dtype.kind == "U" or np.isnan(x).any()
    if named:
        ax.set_xticks(range(len(x)), list(map(_text, x.tolist())), parse_math=False)
        x = np.arange(len(x))
    order = np.argsort(x)
    for i, combination in enumerate(combinations):
        label = _label(others, combination)
        curves = (array[i, order] for array in (values, low, high))
        with_intervals(ax, x[order], curves, index=i, label=label or None, linestyle="" if named else "-")
    if name.endswith(("time", "wait")) and (cut := unfinished > 0).any():
        places = np.broadcast_to(x, cut.shape)[cut]
        ax.plot(places, values[cut], "^", color="black", fillstyle="none", markersize=10, label="lower bound")
    if name == "probability":
        ax.set_yscale(scale_of(values))
    if np.isnan(values).all():
        note(ax, "undefined at every point")
    ax.set(xlabel=heading(across), ylabel=f"{shown.label}, 95% interval")
    legend(ax)


def _map(result: Sweep, shown: _Quantity, error: bool, ax: Axes) -> None:
    values = shown.values(result, "_se" if error else "")
    known = values[np.isfinite(values)]
    wide = known.size and known.min() > 0 and known.max() > 20 * known.min()
    colours = colormaps["cividis" if error else "viridis"].with_extremes(bad="0.85")
    image = ax.imshow(
        values, colours, LogNorm() if wide else None, origin="lower", aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label=f"standard error of\n{shown.label}" if error else shown.label)
    rows, columns = np.nonzero(_arranged(result, "unfinished")[3] > 0)
    ax.plot(columns, rows, "^", color="white", markeredgecolor="black", markersize=5)
    keys = []
    if np.isnan(values).any():
        keys.append("grey: undefined")
    if rows.size:
        keys.append("△: unfinished trials")
    ax.set_title("; ".join(keys), size="small")
    _label_grid(result, ax)


def _regimes(result: Sweep, ax: Axes) -> None:
    """A phase diagram."""
    regimes = _arranged(result, "regime")[3]
    colours = dict(zip((*REGIMES, ""), (COLOURS[2], COLOURS[0], COLOURS[4], "0.35", "0.85"), strict=True))
    if "mean_velocity" in result:
        colours = dict(
            zip((*_PEAKS, ""), (*(COLOURS[i] for i in (3, 2, 5, 0, 1, 4)), "0.35", "0.85"), strict=True)
        )
    image = np.array([[to_rgb(colours[name]) for name in row] for row in regimes.tolist()])
    ax.imshow(image, origin="lower", aspect="auto", interpolation="nearest")
    keys = [
        Patch(color=colour, label=name or "undefined") for name, colour in colours.items() if name in regimes
    ]
    ax.legend(
        handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize="small", frameon=False
    )
    _label_grid(result, ax)


def _velocities(result: Sweep, ax: Axes) -> None:
    if _exact(result, "velocity_up", "steady velocity up (nm/s)", ax):
        _exact(result, "velocity_down", "steady velocities (nm/s)", ax, labelled=False)


def _exact(result: Sweep, name: str, title: str, ax: Axes, labelled: bool = True) -> bool:
    """Values with no error. It returns whether they were few enough to be drawn as curves."""
    across, others, combinations, values = _arranged(result, name)
    x = result.axes[across]
    if len(combinations) > _MOST_CURVES or x.dtype.kind == "U":
        colours = colormaps["viridis"].with_extremes(bad="0.85")
        image = ax.imshow(values, colours, origin="lower", aspect="auto", interpolation="nearest")
        ax.figure.colorbar(image, ax=ax, label=title)
        _label_grid(result, ax)
        return False
    order = np.argsort(x)
    for i, combination in enumerate(combinations):
        label = _label(others, combination)
        ax.plot(x[order], values[i, order], ".-", color=COLOURS[i], label=(labelled and label) or None)
    ax.set(xlabel=heading(across), ylabel=title)
    legend(ax)
    return True


def _label_grid(result: Sweep, ax: Axes) -> None:
    across, others, combinations, _ = _arranged(result, "reason")
    ticks = (
        [_text(value) for value in result.axes[across].tolist()],
        [", ".join(map(_text, c)) for c in combinations],
    )
    for axis, labels in zip((ax.xaxis, ax.yaxis), ticks, strict=True):
        every = -(-len(labels) // _MOST_TICKS)
        axis.set_ticks(range(0, len(labels), every), labels[::every], parse_math=False, size="small")
    if sum(len(label.get_text()) + 1 for label in ax.get_xticklabels()) > _LETTERS_ACROSS:
        ax.tick_params("x", labelrotation=90)
    ax.set(xlabel=heading(across), ylabel=", ".join(map(heading, others)))
