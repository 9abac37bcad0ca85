"""Paths of single vesicles, and the motors' extensions under an imposed velocity."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
from jax import Array

from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.jobs import Job, make_setup
from jaxmotors.ensemble.listeners import EventList, Sampler, Samples
from jaxmotors.ensemble.observers.base import BINS
from jaxmotors.ensemble.observers.traces import Census, TraceObserver
from jaxmotors.errors import InputError
from jaxmotors.models import registry
from jaxmotors.numerics import Floats
from jaxmotors.parameters import Parameters, Team
from jaxmotors.plan import Plan, checked_velocity
from jaxmotors.quantities import optional, scalar, spelled, whole
from jaxmotors.results.trajectory import Paths, Trajectory, TrajectoryRun
from jaxmotors.studies.context import Context
from jaxmotors.studies.inputs import check_size, checked_parameters, given
from jaxmotors.studies.settings import EVERY_EVENT
from jaxmotors.studies.switching import with_rates
from jaxmotors.theory.laws import detach_rate, feels_strain
from jaxmotors.theory.mean_field import event_rate, extension_quantile
from jaxmotors.units import Quantity

_PER_SAMPLE, _PER_EVENT = 5, 7
"""The four-byte numbers that each takes."""


def trajectory(
    params: Parameters | None = None,
    *,
    duration: Quantity = 1.0,
    trials: Quantity = 1,
    sample_every: Quantity | None = None,
    start: Quantity = 0.0,
    imposed_velocity: Quantity | None = None,
    model: str = "agents",
    initial_velocity: Quantity | None = None,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
    **options: object,
) -> Trajectory:
    """Follow vesicles on an unbounded line for `duration` seconds.

    Args:
        sample_every: in s; by default a thousandth of the duration. "event" gives the state at the start and after
            every event or time step. It does not affect the paths.
        imposed_velocity: move the vesicle at this velocity, in nm/s, whatever the motors do. The result
            then has each team's density of extensions, averaged over the second half of the duration.
        initial_velocity: by default "up", or the imposed velocity.

    The other arguments are those of `translocate`.
    """
    context, params, model = (
        Context(seed, key, workers, device, progress),
        checked_parameters(params),
        registry.model_name(model),
    )
    duration, trials, start = scalar("duration", duration), whole("trials", trials), scalar("start", start)
    imposed, plan = optional("imposed_velocity", imposed_velocity), Plan(params)
    times = (
        None
        if spelled(sample_every) == EVERY_EVENT
        else _sample_times(duration, sample_every, trials, imposed is not None)
    )

    def make(options: Mapping[str, object]) -> registry.Built:
        return registry.build(
            model, plan, options, start=start, initial_velocity=initial_velocity, imposed_velocity=imposed
        )

    def check_events(events: int) -> None:
        check_size(
            _PER_EVENT * trials * events, f"{trials:,} trials of about {events:,} events", "lower duration or trials"
        )

    built = with_rates(make, plan, model, options, context)
    has_motors = built.kernel.has_motors
    if times is None:
        check_events(round(duration * _steps_per_second(params, built)))
        listener: EventList | Sampler = EventList(duration, trials, has_motors, check_events)
    else:
        listener = Sampler(np.append(times, duration), trials, has_motors)
    offsets = None if imposed is None else _bin_edges(params, imposed)
    setup = make_setup(built, TraceObserver(duration, offsets), context.seed, start)
    ((_, census),) = context.run([Job(setup, plan.landscape, range(trials), listener)])

    if isinstance(listener, EventList):
        (times, samples), final = listener.events(), listener.end.samples.position[:, 0]
        if has_motors and "dt" not in built.options and (feels_strain(params.up) or feels_strain(params.down)):
            times, samples = _without_null_events(times, samples)
    else:
        position, velocity, attached = listener.samples
        samples, final = (
            Samples(position[:, :-1], velocity[:, :-1], [counts[:, :-1] for counts in attached]),
            position[:, -1],
        )
    assert times is not None
    up, down = samples.attached or (None, None)
    paths = Paths(
        time=times,
        position=samples.position,
        velocity=samples.velocity,
        final_position=final,
        attached_up=up,
        attached_down=down,
    )
    run = TrajectoryRun(
        model=model,
        parameters=params,
        options=built.options,
        initial_velocity=built.velocity,
        imposed_velocity=imposed,
        start=start,
        duration=duration,
        simulated_seconds=duration * trials,
        given=given(initial_velocity=None if initial_velocity is None else checked_velocity(initial_velocity)),
    )
    return Trajectory(
        context.stamped(run), paths if offsets is None else _with_densities(paths, params, offsets, census)
    )


def _sample_times(duration: float, sample_every: Quantity | None, trials: int, densities: bool) -> Floats:
    interval = optional("sample_every", sample_every) or duration / 1000
    # Either may have passed through float32, which must not cost the last point.
    ratio = duration / interval
    reaches_the_end = math.isclose(ratio, round(ratio), rel_tol=3e-7)
    samples = (round(ratio) if reaches_the_end else int(ratio)) + 1
    if samples < 2:
        raise InputError(f"sample_every = {interval:g} s is longer than duration = {duration:g} s; lower it")
    size = trials * (_PER_SAMPLE * samples + densities * 2 * BINS)
    check_size(size, f"{trials:,} trials of {samples:,} samples", "raise sample_every, or lower trials")
    # Rounded, so that a time is the same number whatever interval it is a multiple of.
    times = np.round(
        np.arange(samples) * (duration / (samples - 1) if reaches_the_end else interval), 13 - int(np.log10(duration))
    )
    return np.append(times[:-1], duration if reaches_the_end else times[-1])


def _steps_per_second(params: Parameters, built: registry.Built) -> float:
    if isinstance(dt := built.options.get("dt"), float):
        return 1 / dt
    return (
        event_rate(params, built.velocity)
        if built.kernel.has_motors
        else float(np.min(built.options.get("switch_rate") or 0))
    )


def _without_null_events(times: Floats, samples: Samples) -> tuple[Floats, Samples]:
    """Leave out the detachments that thinning proposed and rejected."""
    real = np.isfinite(times)
    real[:, 1:] &= np.diff(samples.attached[0] + samples.attached[1]) != 0
    places, shape = (np.nonzero(real)[0], np.cumsum(real, 1)[real] - 1), (len(real), real.sum(1).max())
    kept = []
    for values in (times, samples.position, samples.velocity, *samples.attached):
        kept.append(np.full(shape, np.nan if values.dtype.kind == "f" else -1, values.dtype))
        kept[-1][places] = values[real]
    return kept[0], Samples(kept[1], kept[2], kept[3:])


def _bin_edges(params: Parameters, imposed: float) -> Floats:
    """For each team, even bins of x − A that hold all but 0.03% of the steady density."""

    def edges(team: Team, stretch_rate: float) -> Floats:
        slack, law = float(team.slack), params.force_law
        reach = 8 * stretch_rate / float(detach_rate(team, team.attach_extension, law))
        if feels_strain(team) and stretch_rate < 0:
            reach = float(extension_quantile(team, stretch_rate, -math.expm1(-8), law))
        low, high = (min(reach, 0), min(max(reach, 0), slack)) if reach else (-slack, 0.95 * slack)
        return np.linspace(low, high, BINS + 1)

    return np.array([edges(params.up, -imposed), edges(params.down, imposed)])


def _with_densities(paths: Paths, params: Parameters, offsets: Floats, census: Census) -> Paths:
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
