"""Paths of single vesicles, and the motors' extensions under an imposed velocity."""

from functools import partial

import numpy as np
from jax import Array

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.jobs import Job, make_setup
from jaxmotors.ensemble.listeners import EventList, Sampler, Samples
from jaxmotors.ensemble.observers.observer import BINS
from jaxmotors.ensemble.observers.traces import TraceObserver
from jaxmotors.models import registry
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan, checked_velocity
from jaxmotors.quantities import optional, scalar, spelled, whole
from jaxmotors.results.trajectory import Paths, Trajectory, TrajectoryRun
from jaxmotors.settings.config import EVERY_EVENT
from jaxmotors.settings.inputs import checked_parameters, given, start_in
from jaxmotors.trials import paths
from jaxmotors.trials.calibration import with_rates
from jaxmotors.trials.simulation import Simulation
from jaxmotors.units import Quantity


def trajectory(
    params: Parameters | None = None,
    *,
    duration: Quantity = 1.0,
    trials: Quantity = 1,
    sample_every: Quantity | None = None,
    start: Quantity | None = None,
    imposed_velocity: Quantity | None = None,
    model: str | None = None,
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
        sample_every: in s; by default a thousandth of the duration. "event" gives the state at the start and
            after every event or time step. It does not affect the paths.
        imposed_velocity: move the vesicle at this velocity, in nm/s, whatever the motors do. The result
            then has each team's density of extensions, averaged over the second half of the duration.
        initial_velocity: by default "up", or the imposed velocity.

    With thermal motion there is no velocity at an instant, so it is the mean from each sample to the next.
    The other arguments are those of `translocate`.
    """
    context, params = Context(seed, key, workers, device, progress), checked_parameters(params)
    model, params = registry.chosen(model, params)
    plan, imposed = Plan(params), optional("imposed_velocity", imposed_velocity)
    duration, trials, start = (
        scalar("duration", duration),
        whole("trials", trials),
        scalar("start", start_in(params, start)),
    )
    times = None
    if spelled(sample_every) != EVERY_EVENT:
        times = paths.sample_times(duration, sample_every, trials, densities=imposed is not None)

    def make(own: Simulation) -> registry.Built:
        return registry.build(
            model, plan, own.options, start=start, initial_velocity=initial_velocity, imposed_velocity=imposed
        )

    built = with_rates(make, Simulation(plan, context.seed, model, options), context)
    has_motors = built.kernel.has_motors
    listener: EventList | Sampler
    if times is None:
        paths.check_events(trials, round(duration * paths.steps_per_second(plan, built)))
        listener = EventList(duration, trials, has_motors, partial(paths.check_events, trials))
    else:
        listener = Sampler(np.append(times, duration), trials, has_motors)
    offsets = None if imposed is None else plan.mean_field.extension_bins(imposed, BINS)
    setup = make_setup(built, TraceObserver(duration, offsets), context.seed, start)
    ((_, census),) = context.run([Job(setup, plan.landscape, range(trials), listener)])

    if isinstance(listener, EventList):
        times, samples = listener.events()
        final = listener.end.samples.position[:, 0]
    else:
        position, velocity, attached = listener.samples
        samples = Samples(position[:, :-1], velocity[:, :-1], [counts[:, :-1] for counts in attached])
        final = position[:, -1]
    assert times is not None
    if built.kernel.diffuses:
        samples = samples._replace(velocity=paths.mean_velocities(times, samples.position))
    up, down = samples.attached or (None, None)
    data = Paths(
        time=times,
        position=samples.position,
        velocity=samples.velocity,
        final_position=final,
        attached_up=up,
        attached_down=down,
    )
    if offsets is not None:
        data = paths.with_densities(data, params, offsets, census)
    run = TrajectoryRun(
        model=model,
        parameters=params,
        options=built.options,
        initial_velocity=built.velocity,
        imposed_velocity=imposed,
        start=start,
        duration=duration,
        simulated_seconds=duration * trials,
        given=given(
            initial_velocity=None if initial_velocity is None else checked_velocity(initial_velocity)
        ),
    )
    return Trajectory(context.stamped(run), data)
