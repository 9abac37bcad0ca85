"""Panels for translocation: times, estimates against length or start, and the spine with its residence times."""

from functools import partial
from typing import Any

import numpy as np

from jaxmotors.ensemble.observers import TRANSLOCATED
from jaxmotors.plot.style import COLOURS, LABELS, Panel, legend, normal_interval, note, with_intervals
from jaxmotors.theory.lubrication import drag_at
from jaxmotors.theory.steady import solve

_POSITION = "position (nm)"


def panels(result: Any) -> list[Panel]:
    if "residence_time" in result:
        z = np.linspace(0, result["length"].max(), 201)
        along = [_shape, _drag, _velocities] if result.parameters.channel else [_velocities]
        return [*(partial(panel, result.parameters, z) for panel in along), partial(_residence, result)]
    if result["probability"].size == 1:
        return [partial(_times, result)]
    return [partial(_estimates, result, name) for name in ("probability", "mean_time")]


def _times(result: Any, ax: Any) -> None:
    times = result["time"][result["outcome"] == TRANSLOCATED]
    row = result.to_dict()["results"][0]
    low, high = row["probability_interval"]
    ax.set(xlabel="translocation time (s)", ylabel="trials")
    ax.set_title(
        f"L = {row['length']:g} nm: P = {row['probability']:.3g} (95%: {low:.3g} to {high:.3g})",
        size="medium",
    )
    if not len(times):
        return note(ax, "no trial translocated")
    span = (0, float(times.max()) * 1.02 or 1)
    ax.hist(times, min(40, 5 + int(len(times) ** 0.5)), range=span, color=COLOURS[5])
    bound = "≥" if row["mean_time_is_lower_bound"] else "="
    ax.axvline(row["mean_time"], color=COLOURS[1], label=f"mean {bound} {row['mean_time']:.3g} s, with 95% interval")
    if len(times) > 1:
        ax.axvspan(*row["mean_time_interval"], color=COLOURS[1], alpha=0.3, linewidth=0)
    if row.get("telegraph", {}).get("mean_time") is not None:
        ax.axvline(row["telegraph"]["mean_time"], color="black", linestyle="--", label="telegraph theory")
    legend(ax)


def _estimates(result: Any, name: str, ax: Any) -> None:
    by_length = len(result["length"]) >= len(result["start"])
    across, other = ("length", "start") if by_length else ("start", "length")
    order = np.argsort(result[across])

    def series(variable: str, index: int) -> np.ndarray:
        return (result[variable][:, index] if by_length else result[variable][index])[order]

    for index, value in enumerate(result[other]):
        curves = (series(name + end, index) for end in ("", "_low", "_high"))
        with_intervals(ax, result[across][order], curves, index=index, label=f"{other} {value:g} nm")
        if f"telegraph_{name}" in result:
            label = None if index else "telegraph theory"
            ax.plot(
                result[across][order],
                series(f"telegraph_{name}", index),
                "--",
                color=COLOURS[index % 8],
                label=label,
            )
    bound = ", a lower bound" if name == "mean_time" and result["unfinished"].any() else ""
    ax.set(xlabel=f"{across} (nm)", ylabel=LABELS[name] + bound)
    legend(ax, title="bars: 95% intervals", title_fontsize="small")


def _shape(params: Any, z: np.ndarray, ax: Any) -> None:
    radius = params.channel.radius_at(z)
    ax.fill_between(z, -radius, radius, color=COLOURS[5], alpha=0.4, edgecolor=COLOURS[0], label="channel")
    for sign in (1, -1):
        ax.axhline(sign * params.vesicle_radius, color="black", linestyle=":", label="vesicle" if sign > 0 else None)
    ax.set(xlabel=_POSITION, ylabel="radius (nm)")
    legend(ax, loc="center")


def _drag(params: Any, z: np.ndarray, ax: Any) -> None:
    ax.plot(z, drag_at(params, z), color=COLOURS[0])
    ax.set(xlabel=_POSITION, ylabel="drag (pN·s/nm)", ylim=(0, None))


def _velocities(params: Any, z: np.ndarray, ax: Any) -> None:
    drags, which = np.unique(drag_at(params, z), return_inverse=True)
    roots, stable = (np.array(part)[which] for part in zip(*(solve(params, drag) for drag in drags), strict=True))
    places = np.broadcast_to(z[:, None], roots.shape)
    ax.plot(places[stable], roots[stable], ".", color=COLOURS[0], markersize=4, label="stable")
    ax.plot(places[~stable], roots[~stable], ".", color=COLOURS[1], markersize=1, label="unstable")
    ax.set(xlabel=_POSITION, ylabel="steady velocity (nm/s)")
    legend(ax, markerscale=2)


def _residence(result: Any, ax: Any) -> None:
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
