"""Panels for trajectories, switching, the force curve and the check."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from jaxmotors.analysis.agreement import KNOWN_CASE_ERRORS
from jaxmotors.models.cross_bridges.theory.mean_field import extension_density
from jaxmotors.models.cross_bridges.theory.steady import outer_velocities
from jaxmotors.models.theory import MOTILITY_STATES
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.local_values import over_length, values_at
from jaxmotors.results.plot.style import COLOURS, Panel, legend, normal_interval, note, with_intervals
from jaxmotors.results.result import AnyResult
from jaxmotors.results.switching import Switching

_VELOCITY = "velocity (nm/s)"
_TRIALS_DRAWN = 8
_SPOTS_ACROSS, _MOST_FRAMES = 70, 1000


def trajectory_panels(result: AnyResult) -> list[Panel]:
    if "density_up" in result:
        return [partial(_extensions, result, side) for side in ("up", "down")]
    traces: list[Panel] = [partial(_trace, result, "velocity"), partial(_trace, result, "position")]
    is_filmed = "exposure" in result.to_dict() and result["time"].ndim == 1
    return [*traces, partial(_kymograph, result)] if is_filmed else traces


def switching_panels(result: Switching) -> list[Panel]:
    return [partial(_waits, result), partial(_histogram, result)]


def theory_panels(result: AnyResult) -> list[Panel]:
    return [partial(_force, result, zoom) for zoom in (False, True)]


def motility_panels(result: AnyResult) -> list[Panel]:
    def distribution(ax: Axes) -> None:
        image = ax.imshow(result["probability"].T, origin="lower", interpolation="nearest", aspect="auto")
        ax.figure.colorbar(image, ax=ax, label="probability")
        for index, (name, marker) in enumerate(zip(MOTILITY_STATES, "^vs", strict=True)):
            ups, downs = np.nonzero((result["is_peak"] > 0) & (result["motility_state"] == index))
            if ups.size:
                ax.plot(ups, downs, marker, color="white", markeredgecolor="black", label=f"peak: {name}")
        ax.set(xlabel="attached up motors", ylabel="attached down motors")
        ax.locator_params(integer=True, min_n_ticks=1)
        legend(ax)

    def velocities(ax: Axes) -> None:
        ax.hist(result["velocity"].ravel(), 41, weights=result["probability"].ravel(), color=COLOURS[5])
        ax.axvline(float(result["mean_velocity"]), color="black", linestyle="--", label="mean")
        ax.set(xlabel=_VELOCITY, ylabel="share of the time")
        legend(ax)

    return [distribution, velocities]


def check_panels(result: AnyResult) -> list[Panel]:
    def deviations(ax: Axes) -> None:
        ax.axvspan(-KNOWN_CASE_ERRORS, KNOWN_CASE_ERRORS, color=COLOURS[2], alpha=0.15)
        ax.plot(result["deviation"], result["name"], "o", color=COLOURS[0])
        ax.set(xlabel="standard errors from the reference", ylabel="case")

    return [deviations]


def _trace(result: AnyResult, name: str, ax: Axes) -> None:
    times = np.broadcast_to(result["time"], result["position"].shape)
    for time, values, colour in zip(times, result[name][:_TRIALS_DRAWN], COLOURS, strict=False):
        ax.plot(time, values, color=colour, linewidth=0.6 if name == "velocity" else 1.2)
    params = result.parameters
    is_uniform = not (params.shaped or params.along or params.temperature or "drawn_name" in result)
    if name == "velocity" and isinstance(params.up, Team) and is_uniform:
        for label, velocity in zip(("steady velocity", None), outer_velocities(params), strict=True):
            ax.axhline(velocity, color="black", linestyle="--", linewidth=1, label=label)
    ax.set(xlabel="time (s)", ylabel=_VELOCITY if name == "velocity" else "position (nm)")
    legend(ax, loc="upper right")


def _kymograph(result: AnyResult, ax: Axes) -> None:
    """Each frame is a row of pixels, in which each of the first tracks is a spot. Time runs down."""
    ax.set(xlabel="position (nm)", ylabel="time (s)")
    tracks, times, run = result["position"][:_TRIALS_DRAWN], result["time"], result.to_dict()
    track, frame = np.nonzero(np.isfinite(tracks))
    if not len(frame):
        return note(ax, "there is no track")
    places, frames = tracks[track, frame], int(frame.max()) + 1
    low, high = (
        (min(places.min(), 0), max(places.max(), run["length"]))
        if "length" in run
        else (places.min(), places.max())
    )
    width = (high - low) / _SPOTS_ACROSS or 1.0
    edges = np.linspace(low - 3 * width, high + 3 * width, 4 * _SPOTS_ACROSS)
    rows = np.linspace(0, frames, min(frames, _MOST_FRAMES) + 1)
    counts = np.histogram2d(frame.astype(float), places, [rows, edges])[0]
    centres = (edges[1:] + edges[:-1]) / 2
    image = (
        counts @ np.exp(-(np.subtract.outer(centres, centres) ** 2) / (2 * width**2)) * len(counts) / frames
    )
    extent = edges[0], edges[-1], frames * (times[1] - times[0]), 0
    ax.imshow(image, "gray", vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="nearest")
    ax.set_title("kymograph", size="medium")


def _extensions(result: AnyResult, side: str, ax: Axes) -> None:
    velocity = result.to_dict()["imposed_velocity"]
    x, density, se = result[f"extension_{side}"], result[f"density_{side}"], result[f"density_{side}_se"]
    with_intervals(
        ax,
        x,
        normal_interval(density, se),
        linestyle="",
        label=result.to_dict()["model"],
        markersize=3,
    )
    if velocity:
        params = result.parameters
        exact = extension_density(
            getattr(params, side), velocity if side == "down" else -velocity, x, params.force_law
        )
        ax.plot(x, exact, color=COLOURS[1], label="mean field")
    ax.set(xlabel="extension (nm)", ylabel="density φ (1/nm)", ylim=(0, 1.15 * ax.get_ylim()[1]))
    ax.set_title(f"{side} motors at V = {velocity:g} nm/s", size="medium")
    legend(ax)


def _waits(result: Switching, ax: Axes) -> None:
    ax.set(xlabel="wait (s)", ylabel="density (1/s)")
    waits = result["wait"]
    if not len(waits):
        return note(ax, "no wait was completed")
    end = float(np.quantile(waits, 0.995))
    counts, edges = np.histogram(waits, 50, (0, end))
    density = counts / len(waits) / np.diff(edges)
    ax.stairs(density, edges, fill=True, color=COLOURS[5], label=f"{len(waits):,} waits")
    times = np.linspace(0, end, 500)
    styles = zip((COLOURS[1], "black", *COLOURS[2:4]), ("-", "--", "-.", ":"), strict=True)
    for fit, (colour, line) in zip(result.fits, styles, strict=False):
        ax.plot(
            times, fit.distribution().pdf(times), line, color=colour, label=f"{fit.family}, KS = {fit.ks:.3f}"
        )
    ax.set_ylim(0, 1.3 * density.max())
    legend(ax)


def _histogram(result: Switching, ax: Axes) -> None:
    ax.set(xlabel=_VELOCITY, ylabel="density (s/nm)")
    if np.isnan(result["velocity_density"]).any():
        return note(
            ax, "a rough path has no velocity" if result.parameters.temperature else "no trial switched"
        )
    ax.stairs(result["velocity_density"], result["velocity_edges"], fill=True, color=COLOURS[5])


def _force(result: AnyResult, zoom: bool, ax: Axes) -> None:
    drag, roots, stable = result.to_dict()["drag"], result["steady_velocity"], result["stable"] > 0
    whole = max(1.3 * np.abs(roots).max(), result["velocity"][-1] / 4)
    reach = min(whole, 3 * np.abs(roots[~stable]).max(initial=0) or whole / 10) if zoom else whole
    velocity, force = (result[name][np.abs(result["velocity"]) <= reach] for name in ("velocity", "force"))
    ax.plot(velocity, force, color=COLOURS[0], label="motors, F(V)")
    place = result.to_dict()
    load = float(values_at(over_length(result.parameters, place["length"]), place["start"]).load)
    ax.plot(
        velocity, drag * velocity + load, "--", color=COLOURS[1], label="ζV + load" if load else "drag, ζV"
    )
    for which, face, label in (stable, "black", "stable"), (~stable, "white", "unstable"):
        if (shown := roots[which & (np.abs(roots) <= reach)]).size:
            ax.plot(shown, drag * shown + load, "o", color="black", markerfacecolor=face, label=label)
    ax.set(xlabel=_VELOCITY + (", near zero" if zoom else ""), ylabel="force (pN)")
    legend(ax)
