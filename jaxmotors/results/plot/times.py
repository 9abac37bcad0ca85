"""Panels for the chance of delivery within a time, and for a population."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from jaxmotors.numerics import Floats
from jaxmotors.quantities import heading
from jaxmotors.results.plot.style import COLOURS, Panel, legend, note, with_intervals
from jaxmotors.results.timed import Timed, TimedRun

WITHIN = "probability of delivery within t"
_MOST_ROWS, _TIMES = 4, 100


def deadline_panels(result: Timed[TimedRun]) -> list[Panel]:
    """One for a single attempt and one with retries, if either was asked for."""
    retries = [partial(_curves, result, True)] if "with_retries_probability" in result else []
    return [partial(_curves, result, False), *retries] if retries or "within_time" in result else []


def population_panels(result: Timed[TimedRun]) -> list[Panel]:
    filters = (partial(_filter, result, place) for place in range(result["drawn_name"].shape[-1]))
    return [*(deadline_panels(result) or [partial(_curves, result, False)]), *filters]


def _curves(result: Timed[TimedRun], retries: bool, ax: Axes) -> None:
    """P(t), for the first few lengths and starts."""
    ax.set(xlabel="time t (s)", ylabel=WITHIN)
    ax.set_title("with retries" if retries else "at one attempt", size="medium")
    prefix = "with_retries_" if retries else ""
    deadlines = result["within_time"][0, 0] if "within_time" in result else np.empty(0)
    late = 4 * result["with_retries_median_time"] if retries else 1.6 * result["time_90"]
    last = np.nanmax([0, *deadlines, *([] if len(deadlines) and retries else late.ravel()[:_MOST_ROWS])])
    if not last > 0:
        return note(ax, "no vesicle was delivered")
    times = np.linspace(0, 1.05 * last, _TIMES + 1)[1:]
    value, _, (low, high) = result.probability_within(times, retries)
    curves = np.reshape([value, low, high], (3, -1, _TIMES))
    places = [(length, start) for length in result["length"] for start in result["start"]]
    for row, (length, start) in enumerate(places[:_MOST_ROWS]):
        label = f"{start:g} to {length:g} nm" if len(result["start"]) > 1 else f"{length:g} nm"
        ax.plot(times, curves[0, row], color=COLOURS[row], label=label)
        ax.fill_between(times, *curves[1:, row], color=COLOURS[row], alpha=0.25, linewidth=0)
        if len(deadlines):
            asked = (
                result[f"{prefix}within_probability{end}"].reshape(len(places), -1)[row]
                for end in ("", "_low", "_high")
            )
            with_intervals(ax, deadlines, asked, row, linestyle="")
    ax.set(xlim=(0, times[-1]), ylim=(0, None))
    shown = f"the first {_MOST_ROWS}; " if len(places) > _MOST_ROWS else ""
    legend(ax, title=f"{shown}bands: 95% intervals", title_fontsize="small")


def _filter(result: Timed[TimedRun], place: int, ax: Axes) -> None:
    """One parameter's distribution in the longest spine: among all, those that fit, and those delivered."""
    row = int(result["length"].argmax()), 0
    weight, fits, chance = (
        np.nan_to_num(result[f"vesicle_{name}"][row]) for name in ("weight", "fits", "probability")
    )
    values, name = result["vesicle_value"][row][weight > 0, place], str(result["drawn_name"][row][place])
    shares = {
        "all": weight,
        **({} if fits[weight > 0].all() else {"fit": weight * fits}),
        "delivered": weight * chance,
    }
    edges = _edges(values, weight[weight > 0])
    for colour, (label, own) in zip(
        ("0.75", COLOURS[0], COLOURS[1])[:: 1 if "fit" in shares else 2], shares.items(), strict=True
    ):
        if own.sum() > 0:
            total = own.sum() if label == "delivered" else 1
            heights = np.histogram(values, edges, weights=own[weight > 0] / total)[0]
            ax.stairs(heights, edges, fill=label == "all", color=colour, linewidth=1.5, label=label)
    ax.set(xlabel=heading(name), ylabel="share of all, or of the delivered")
    legend(ax)


def _edges(values: Floats, weights: Floats) -> Floats:
    """Of bins that leave out the farthest tails. Whole numbers have one each."""
    order = np.argsort(values)
    low, high = values[order][np.searchsorted(np.cumsum(weights[order]), [0.001, 0.998])]
    if np.all(values == np.round(values)) and high - low < 40:
        return np.arange(low - 0.5, high + 1)
    return np.histogram_bin_edges([low, high], 12)
