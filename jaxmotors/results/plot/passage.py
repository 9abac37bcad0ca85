"""Panels for translocation: times, estimates against length or start, and the spine with its residence
times.
"""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from jaxmotors.analysis.outcomes import TRANSLOCATED
from jaxmotors.models.cross_bridges.theory.steady import solve
from jaxmotors.numerics import Floats
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.local_values import names_along, over_length, values_at
from jaxmotors.parameters.parameters import Parameters, drag_at
from jaxmotors.quantities import bare_name, heading
from jaxmotors.results.plot.style import (
    COLOURS,
    LABELS,
    Panel,
    legend,
    normal_interval,
    note,
    scale_of,
    with_intervals,
)
from jaxmotors.results.translocation import Translocation

_POSITION = "position (nm)"
_QUANTITIES = ("probability", "mean_time")


def panels(result: Translocation) -> list[Panel]:
    if "residence_time" in result:
        z = np.linspace(0, result["length"].max(), 201)
        params = over_length(result.parameters, z[-1])
        shown = [_shape, _drag, _velocities] if params.channel else [_velocities]
        if params.temperature or not isinstance(params.up, Team):  # None are steady.
            shown.remove(_velocities)
        return [
            *_columns(params, z),
            *(partial(panel, params, z) for panel in shown),
            partial(_residence, result),
        ]
    if result["probability"].size == 1:
        return [partial(_times, result)]
    return [partial(_estimates, result, name) for name in _QUANTITIES]


def milestone_panels(result: Translocation) -> list[Panel]:
    first = _estimates if result["probability"].size > 1 or "direction" not in result else _from_milestones
    panels: list[Panel] = [partial(first, result, name) for name in _QUANTITIES]
    z = np.linspace(0, result["length"].max(), 201)
    if result.parameters.shaped:
        panels.append(partial(_shape, result.parameters, z))
    panels += _columns(over_length(result.parameters, z[-1]), z)
    if "residence_time" in result:
        panels.append(partial(_residence, result))
    return panels


def _from_milestones(result: Translocation, name: str, ax: Axes) -> None:
    z = result["milestone_position"][0, 1:-1]
    is_tiny = name == "probability" and bool(np.isnan(result[name]).any())
    shown = "log10_probability" if is_tiny else name
    for index, direction in enumerate(result["direction"]):
        value = result[f"milestone_{shown}"][0, index, 1:-1]
        ax.plot(
            z, value, ("-", "--")[index], color=COLOURS[index], label=f"from a milestone, moving {direction}"
        )
        if not is_tiny:
            _, low, high = normal_interval(value, result[f"milestone_{name}_se"][0, index, 1:-1])
            ax.fill_between(
                z, np.maximum(low, value / 10), high, color=COLOURS[index], alpha=0.25, linewidth=0
            )
    ends = (result[shown + end][0] for end in ("", "_low", "_high"))
    with_intervals(ax, result["start"], ends, index=6, linestyle="", label="from the start")
    ax.set(xlabel=_POSITION, ylabel=f"log10 of the {LABELS[name]}" if is_tiny else LABELS[name])
    if name == "probability" and not is_tiny:
        ax.set_yscale(scale_of(result[name]))
    legend(ax, title="95% intervals", title_fontsize="small")


def _times(result: Translocation, ax: Axes) -> None:
    times = result["time"][result["outcome"] == TRANSLOCATED]
    row = result.to_dict()["results"][0]
    low, high = row["probability_interval"]
    ax.set(xlabel="translocation time (s)", ylabel="trials")
    estimate = (
        f"= {row['probability']:.3g} (95%: {low:.3g} to {high:.3g})" if len(times) else f"< {high:.2g} (95%)"
    )
    ax.set_title(f"L = {row['length']:g} nm: P {estimate}", size="medium")
    if not len(times):
        return note(ax, "no trial translocated")
    span = (0, float(times.max()) * 1.02 or 1)
    ax.hist(times, min(40, 5 + int(len(times) ** 0.5)), range=span, color=COLOURS[5])
    bound = "≥" if row["mean_time_is_lower_bound"] else "="
    ax.axvline(
        row["mean_time"], color=COLOURS[1], label=f"mean {bound} {row['mean_time']:.3g} s, with 95% interval"
    )
    if len(times) > 1:
        ax.axvspan(*row["mean_time_interval"], color=COLOURS[1], alpha=0.3, linewidth=0)
    if row.get("telegraph", {}).get("mean_time") is not None:
        ax.axvline(row["telegraph"]["mean_time"], color="black", linestyle="--", label="telegraph theory")
    legend(ax)


def _estimates(result: Translocation, name: str, ax: Axes) -> None:
    by_length = len(result["length"]) >= len(result["start"])
    across, other = ("length", "start") if by_length else ("start", "length")
    order, label = np.argsort(result[across]), LABELS[name]
    if name == "probability" and "log10_probability" in result and np.isnan(result[name]).any():
        name, label = "log10_probability", f"log10 of the {label}"

    def series(variable: str, index: int) -> Floats:
        return (result[variable][:, index] if by_length else result[variable][index])[order]

    for index, value in enumerate(result[other]):
        curves = (series(name + end, index) for end in ("", "_low", "_high"))
        with_intervals(ax, result[across][order], curves, index=index, label=f"{other} {value:g} nm")
        if f"telegraph_{name}" in result:
            ax.plot(
                result[across][order],
                series(f"telegraph_{name}", index),
                "--",
                color=COLOURS[index % 8],
                label=None if index else "telegraph theory",
            )
    bound = ", a lower bound" if name == "mean_time" and (result["unfinished"] > 0).any() else ""
    ax.set(
        xlabel=f"{across} (nm)",
        ylabel=label + bound,
        yscale=scale_of(result[name]) if name == "probability" else "linear",
    )
    legend(ax, title="bars: 95% intervals", title_fontsize="small")


def _shape(params: Parameters, z: Floats, ax: Axes) -> None:
    assert params.channel is not None and params.vesicle_radius is not None
    radius = params.channel.radius_at(z)
    ax.fill_between(z, -radius, radius, color=COLOURS[5], alpha=0.4, edgecolor=COLOURS[0], label="channel")
    for sign in (1, -1):
        ax.axhline(
            sign * float(params.vesicle_radius),
            color="black",
            linestyle=":",
            label="vesicle" if sign > 0 else None,
        )
    ax.set(xlabel=_POSITION, ylabel="radius (nm)")
    legend(ax, loc="center")


def _columns(params: Parameters, z: Floats) -> list[Panel]:
    """One for each quantity that varies along the spine."""
    quantities = dict.fromkeys(bare_name(name) for name in names_along(params))
    return [partial(_column, params, z, quantity) for quantity in quantities]


def _column(params: Parameters, z: Floats, quantity: str, ax: Axes) -> None:
    assert params.along is not None
    z = np.union1d(z, np.clip(params.along.positions, z[0], z[-1]))
    own = {name: values for name, values in params.along.shared_columns.items() if name.endswith(quantity)}
    for index, (name, values) in enumerate(own.items()):
        curve = np.interp(z, params.along.positions, values)
        ax.plot(z, curve, ("-", "--")[index], color=COLOURS[index], label=name)
    ax.set(xlabel=_POSITION, ylabel=heading(quantity))
    legend(ax)


def _drag(params: Parameters, z: Floats, ax: Axes) -> None:
    ax.plot(z, drag_at(params, z), color=COLOURS[0])
    ax.set(xlabel=_POSITION, ylabel="drag (pN·s/nm)", ylim=(0, None))


def _velocities(params: Parameters, z: Floats, ax: Axes) -> None:
    drags = np.asarray(drag_at(params, z))
    _, firsts, which = np.unique(
        [drags, *(params.along.at(z).values() if params.along else ())],
        return_index=True,
        return_inverse=True,
        axis=1,
    )
    solved = (solve(values_at(params, z[i]), drags[i]) for i in firsts)
    roots, stable, found = (np.array(part)[which] for part in zip(*solved, strict=True))
    places = np.broadcast_to(z[:, None], roots.shape)
    ax.plot(places[stable], roots[stable], ".", color=COLOURS[0], markersize=4, label="stable")
    ax.plot(
        places[found & ~stable], roots[found & ~stable], ".", color=COLOURS[1], markersize=1, label="unstable"
    )
    ax.set(xlabel=_POSITION, ylabel="steady velocity (nm/s)")
    legend(ax, markerscale=2)


def _residence(result: Translocation, ax: Axes) -> None:
    longest = result["length"].argmax()
    centres = result["bin_centre"][longest]
    width = centres[1] - centres[0]
    for index, (name, label) in enumerate(
        [("residence_time", "all trials"), ("translocated_residence_time", "translocated")]
    ):
        value, se = result[name][longest, 0] / width, result[f"{name}_se"][longest, 0] / width
        with_intervals(ax, centres, normal_interval(value, se), index, label=label, markersize=3)
    ax.set(xlabel=_POSITION, ylabel="residence time (s/nm)", ylim=(0, None))
    legend(ax, title=f"from {result['start'][0]:g} nm; 95% intervals", title_fontsize="small")
