"""Panels for elasticities and for an emulator."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from jaxmotors.quantities import heading
from jaxmotors.results.emulator import EmulatorFit
from jaxmotors.results.plot.style import COLOURS, LABELS, Panel, legend, normal_interval
from jaxmotors.results.result import AnyResult

_SYMBOLS = {"probability": "P", "mean_time": "T"}


def sensitivity_panels(result: AnyResult) -> list[Panel]:
    has_retries = np.isfinite(result["with_retries_mean_time"]).any()
    return [
        partial(_bars, result, name) for name in (*_SYMBOLS, *["with_retries_mean_time"] * bool(has_retries))
    ]


def emulator_panels(result: EmulatorFit) -> list[Panel]:
    return [partial(_cut, result, name, quantity) for name in result.ranges for quantity in _SYMBOLS]


def _bars(result: AnyResult, quantity: str, ax: Axes) -> None:
    """The largest is at the top."""
    values, names = result[quantity], result["name"]
    ranked = sorted(dict.fromkeys(names.tolist()), key=lambda name: np.abs(values[names == name]).max())
    lengths = list(dict.fromkeys(result["length"].tolist()))
    height = 0.8 / len(lengths)
    for i, length in enumerate(lengths):
        own = result["length"] == length
        places = np.array([ranked.index(name) for name in names[own]]) + 0.4 - (i + 0.5) * height
        bars = values[own] - result[f"{quantity}_low"][own]
        ax.barh(places, values[own], height, xerr=bars, color=COLOURS[i % 8], label=f"{length:g} nm")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(range(len(ranked)), ranked)
    ax.set_xlabel(f"d ln {_SYMBOLS.get(quantity, '(T with retries)')}/d ln θ, 95% interval")
    legend(ax)


def _cut(result: EmulatorFit, name: str, quantity: str, ax: Axes) -> None:
    """Along one parameter, with the others in the middle of their ranges."""
    along = np.linspace(*result.ranges[name], 60)
    values = {other: np.full(len(along), np.mean(ends)) for other, ends in result.ranges.items()} | {
        name: along
    }
    shortest = max(200.0, np.ceil(result.least_length))
    start = 2 * result.least_start
    passages = {
        f"{f'{start:.2g} to ' if start else ''}{end:g} nm": (end, start) for end in (shortest, 4 * shortest)
    }
    for colour, (label, passage) in zip(
        COLOURS, ({"": ()} if result.is_for_one_passage else passages).items(), strict=False
    ):
        log_probability, time, log_probability_se, time_se = np.array(result(values, *passage), float)
        middle, se = (
            (log_probability, log_probability_se)
            if quantity == "probability"
            else (np.log(time), time_se / time)
        )
        most = 0.0 if quantity == "probability" else np.inf
        value, low, high = np.exp(np.minimum(normal_interval(middle, se), most))
        ax.plot(along, value, color=colour, label=label)
        ax.fill_between(along, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.set(xlabel=heading(name), ylabel=LABELS[quantity], yscale="log")
    legend(ax)
