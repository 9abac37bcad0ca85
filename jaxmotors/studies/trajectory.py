"""Paths of single vesicles, and the motors' extensions under an imposed velocity."""

import time
from typing import Any

import numpy as np

from jaxmotors.ensemble import runner
from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.observers import BINS, Census, TraceObserver
from jaxmotors.ensemble.sampling import Sampler
from jaxmotors.errors import InputError
from jaxmotors.io.netcdf import Variable
from jaxmotors.models import table
from jaxmotors.parameters import Parameters, Team
from jaxmotors.quantities import scalar
from jaxmotors.results.trajectory import Trajectory
from jaxmotors.studies import common
from jaxmotors.studies.switching import with_rates


def trajectory(
    params: Parameters | None = None,
    *,
    duration: Any = 1.0,
    trials: Any = 1,
    sample_every: Any = None,
    start: Any = 0.0,
    imposed_velocity: Any = None,
    model: str = "agents",
    initial_velocity: Any = None,
    key: Any = None,
    seed: Any = None,
    workers: Any = None,
    progress: bool = True,
    **options: Any,
) -> Trajectory:
    """Follow vesicles on an unbounded line for `duration` seconds.

    Args:
        sample_every: in s; by default a thousandth of the duration. It does not affect the paths.
        imposed_velocity: move the vesicle at this velocity, in nm/s, whatever the motors do. The result
            then has each team's density of extensions, averaged over the second half of the duration.
        initial_velocity: by default "up", or the imposed velocity.

    The other arguments are those of `translocate`.
    """
    began, params, seed = (
        time.perf_counter(),
        common.checked_parameters(params),
        common.resolve_seed(seed, key),
    )
    duration, trials, start = scalar("duration", duration), scalar("trials", trials), scalar("start", start)
    interval = common.optional("sample_every", sample_every) or duration / 1000
    workers, imposed = (
        common.optional("workers", workers),
        common.optional("imposed_velocity", imposed_velocity),
    )
    if interval > duration:
        raise InputError(f"sample_every = {interval:g} s is longer than duration = {duration:g} s; lower it")
    samples = int(duration / interval * (1 + 1e-12)) + 1
    size = trials * (5 * samples + (imposed is not None) * 2 * BINS)
    common.check_size(size, f"{trials:,} trials of {samples:,} samples", "raise sample_every, or lower trials")

    def make(options: Any) -> table.Built:
        velocities = {"initial_velocity": initial_velocity, "imposed_velocity": imposed}
        return table.build(model, params, options, start=start, recoverable=True, **velocities)

    built = with_rates(make, params, model, options, seed, workers, progress)
    offsets = None if imposed is None else np.array([_bin_edges(params.up, -imposed), _bin_edges(params.down, imposed)])
    setup = common.make_setup(built, TraceObserver(duration, offsets), seed, start, (-np.inf, np.inf))
    # Rounded, so that a time is the same number whatever interval it is a multiple of.
    times = np.minimum(np.round(np.arange(samples) * interval, 13 - int(np.log10(duration))), duration)
    sampler = Sampler(np.append(times, duration), trials, built.kernel.has_motors)
    with common.progress_bar(trials, progress) as advance:
        ((_, census),) = runner.run([Job(setup, built.landscape, range(trials), sampler)], workers, advance)

    axes = "trial", "time"
    data = {
        "time": Variable(("time",), times, "s"),
        "position": Variable(axes, sampler.position[:, :-1], "nm"),
        "velocity": Variable(axes, sampler.velocity[:, :-1], "nm/s"),
        "final_position": Variable(("trial",), sampler.position[:, -1], "nm"),
    }
    for side, counts in zip(("up", "down"), sampler.attached, strict=False):
        data[f"attached_{side}"] = Variable(axes, counts[:, :-1])
    if offsets is not None:
        data |= _densities(params, offsets, census)
    run = common.description(model, seed, params, built) | {
        "initial_velocity": built.velocity,
        "imposed_velocity": imposed,
        "start": start,
        "duration": duration,
        "simulated_seconds": duration * trials,
        "wall_seconds": time.perf_counter() - began,
    }
    return Trajectory(run, data)


def _bin_edges(team: Team, stretch_rate: float) -> np.ndarray:
    """Even bins of x − A that hold all but 0.03% of the steady density."""
    reach = 8 * stretch_rate / team.detach_rate
    low, high = (min(reach, 0), np.clip(reach, 0, team.slack)) if reach else (-team.slack, 0.95 * team.slack)
    return np.linspace(low, high, BINS + 1)


def _densities(params: Parameters, offsets: np.ndarray, census: Census) -> dict[str, Variable]:
    """φ in each bin, and its standard error from the scatter between trials."""
    data, weight = {}, census.weight.astype(float)
    for index, side in enumerate(("up", "down")):
        team, edges = getattr(params, side), offsets[index]
        weighted = np.diff(census.below[index].astype(float), axis=0) / (max(team.motors, 1) * np.diff(edges)[:, None])
        with np.errstate(invalid="ignore", divide="ignore"):  # One trial has no scatter, and a short one no weight.
            density = weighted.sum(1) / weight.sum()
            scatter = np.sum((weighted - np.outer(density, weight)) ** 2, 1) * len(weight) / (len(weight) - 1)
            se = np.sqrt(scatter) / weight.sum() if len(weight) > 1 else density * np.nan
        axis = (f"extension_{side}",)
        data[axis[0]] = Variable(axis, team.attach_extension + (edges[1:] + edges[:-1]) / 2, "nm")
        data |= {
            f"density_{side}": Variable(axis, density, "1/nm"),
            f"density_{side}_se": Variable(axis, se, "1/nm"),
        }
    return data
