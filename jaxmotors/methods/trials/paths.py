"""The samples of a trajectory: their times, the events among them, and the densities of the motors'
extensions.
"""

import dataclasses
import math

import numpy as np

from jaxmotors.ensemble.observers.observer import BINS
from jaxmotors.ensemble.observers.traces import Census
from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.parameters.passage import check_size
from jaxmotors.results.trajectory import Paths

_PER_SAMPLE, _PER_EVENT = 5, 7
"""The four-byte numbers that each takes."""


def check_events(trials: int, events: int) -> None:
    what = f"{trials:,} trials of about {events:,} events"
    check_size(_PER_EVENT * trials * events, what, "lower duration or trials")


def sample_times(duration: float, interval: float, trials: int, densities: bool, moments: int) -> Floats:
    """Each sample is the mean of so many `moments`."""
    # Either may have passed through float32, which must not cost the last point.
    ratio = duration / interval
    reaches_the_end = math.isclose(ratio, round(ratio), rel_tol=3e-7)
    samples = (round(ratio) if reaches_the_end else int(ratio)) + 1
    if samples < 2:
        raise InputError(f"sample_every = {interval:g} s is longer than duration = {duration:g} s; lower it")
    size = trials * _PER_SAMPLE * samples * moments
    if densities:
        size += trials * 2 * BINS
    check_size(size, f"{trials:,} trials of {samples:,} samples", "raise sample_every, or lower trials")
    # Rounded, so that a time is the same number whatever interval it is a multiple of.
    if reaches_the_end:
        interval = duration / (samples - 1)
    times = np.round(np.arange(samples) * interval, 13 - int(np.log10(duration)))
    return np.append(times[:-1], duration if reaches_the_end else times[-1])


@np.errstate(divide="ignore", invalid="ignore")
def mean_velocities(times: Floats, positions: Floats) -> Floats:
    """From each sample to the next. The last has that of the interval before it."""
    ahead = np.diff(positions, append=np.nan) / np.diff(times, append=np.nan)
    is_last = np.isfinite(positions) & np.isnan(np.diff(positions, append=np.nan))
    return np.where(is_last, np.roll(ahead, 1, -1), ahead).astype(np.float32)


def with_densities(paths: Paths, params: Parameters, offsets: Floats, census: Census) -> Paths:
    """φ in each bin, and its standard error from the scatter between trials."""
    weight = np.asarray(census.weight, float)

    @np.errstate(invalid="ignore", divide="ignore")  # One trial has no scatter, and a short one no weight.
    def of(team: Team, edges: Floats, below: Floats) -> tuple[Floats, Floats, Floats]:
        weighted = np.diff(below, axis=0) / (max(float(team.motors), 1) * np.diff(edges)[:, None])
        density = weighted.sum(1) / weight.sum()
        scatter = np.sum((weighted - np.outer(density, weight)) ** 2, 1) * len(weight) / (len(weight) - 1)
        se = np.sqrt(scatter) / weight.sum() if len(weight) > 1 else density * np.nan
        return (edges[1:] + edges[:-1]) / 2 + float(team.attach_extension), density, se

    up, down = map(of, (params.up, params.down), offsets, np.asarray(census.below, float))
    return dataclasses.replace(
        paths,
        extension_up=up[0],
        density_up=up[1],
        density_up_se=up[2],
        extension_down=down[0],
        density_down=down[1],
        density_down_se=down[2],
    )
