"""Panels for trajectories, switching and the force curve."""

from functools import partial
from typing import Any

import numpy as np

from jaxmotors.plot.style import COLOURS, Panel, legend, normal_interval, note, with_intervals
from jaxmotors.theory.mean_field import extension_density
from jaxmotors.theory.steady import outer_velocities

_VELOCITY = "velocity (nm/s)"
_TRIALS_DRAWN = 8


def trajectory_panels(result: Any) -> list[Panel]:
    if "density_up" in result:
        return [partial(_extensions, result, side) for side in ("up", "down")]
    return [partial(_trace, result, "velocity"), partial(_trace, result, "position")]


def switching_panels(result: Any) -> list[Panel]:
    return [partial(_waits, result), partial(_histogram, result)]


def theory_panels(result: Any) -> list[Panel]:
    return [partial(_force, result, zoom) for zoom in (False, True)]


def _trace(result: Any, name: str, ax: Any) -> None:
    for values, colour in zip(result[name][:_TRIALS_DRAWN], COLOURS, strict=False):
        ax.plot(result.time, values, color=colour, linewidth=0.6 if name == "velocity" else 1.2)
    if name == "velocity" and not result.parameters.shaped:
        for index, velocity in enumerate(outer_velocities(result.parameters)):
            ax.axhline(
                velocity,
                color="black",
                linestyle="--",
                linewidth=1,
                label=None if index else "steady velocity",
            )
    ax.set(xlabel="time (s)", ylabel=_VELOCITY if name == "velocity" else "position (nm)")
    legend(ax, loc="upper right")


def _extensions(result: Any, side: str, ax: Any) -> None:
    velocity = result.to_dict()["imposed_velocity"]
    x, density, se = result[f"extension_{side}"], result[f"density_{side}"], result[f"density_{side}_se"]
    with_intervals(
        ax,
        x,
        normal_interval(density, se),
        linestyle="",
        label=result.model,
        markersize=3,
    )
    if velocity:
        exact = extension_density(getattr(result.parameters, side), velocity if side == "down" else -velocity, x)
        ax.plot(x, exact, color=COLOURS[1], label="mean field")
    ax.set(xlabel="extension (nm)", ylabel="density φ (1/nm)", ylim=(0, 1.15 * ax.get_ylim()[1]))
    ax.set_title(f"{side} motors at V = {velocity:g} nm/s", size="medium")
    legend(ax)


def _waits(result: Any, ax: Any) -> None:
    ax.set(xlabel="wait (s)", ylabel="density (1/s)")
    if not len(result.waits):
        return note(ax, "no wait was completed")
    end = np.quantile(result.waits, 0.995)
    counts, edges = np.histogram(result.waits, 50, (0, end))
    density = counts / len(result.waits) / np.diff(edges)
    ax.stairs(density, edges, fill=True, color=COLOURS[5], label=f"{len(result.waits):,} waits")
    times = np.linspace(0, end, 500)
    styles = zip((COLOURS[1], "black", *COLOURS[2:4]), ("-", "--", "-.", ":"), strict=True)
    for fit, (colour, line) in zip(result.fits, styles, strict=False):
        ax.plot(times, fit.distribution().pdf(times), line, color=colour, label=f"{fit.family}, KS = {fit.ks:.3f}")
    ax.set_ylim(0, 1.3 * density.max())
    legend(ax)


def _histogram(result: Any, ax: Any) -> None:
    ax.set(xlabel=_VELOCITY, ylabel="density (s/nm)")
    if np.isnan(result["velocity_density"]).any():
        return note(ax, "no trial switched")
    ax.stairs(result["velocity_density"], result["velocity_edges"], fill=True, color=COLOURS[5])


def _force(result: Any, zoom: bool, ax: Any) -> None:
    drag, roots, stable = result.to_dict()["drag"], result["steady_velocity"], result["stable"] > 0
    whole = max(1.3 * np.abs(roots).max(), result["velocity"][-1] / 4)
    reach = min(whole, 3 * np.abs(roots[~stable]).max(initial=0) or whole / 10) if zoom else whole
    velocity, force = (result[name][np.abs(result["velocity"]) <= reach] for name in ("velocity", "force"))
    ax.plot(velocity, force, color=COLOURS[0], label="motors, F(V)")
    ax.plot(velocity, drag * velocity, "--", color=COLOURS[1], label="drag, ζV")
    for which, face, label in (stable, "black", "stable"), (~stable, "white", "unstable"):
        if (shown := roots[which & (np.abs(roots) <= reach)]).size:
            ax.plot(shown, drag * shown, "o", color="black", markerfacecolor=face, label=label)
    ax.set(xlabel=_VELOCITY + (", near zero" if zoom else ""), ylabel="force (pN)")
    legend(ax)
