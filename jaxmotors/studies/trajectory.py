"""Paths of single vesicles, and the motors' extensions under an imposed velocity."""

from jax import Array

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError, warn
from jaxmotors.models import registry
from jaxmotors.outcomes import RETURNED, TRANSLOCATED, UNFINISHED
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan, checked_velocity
from jaxmotors.quantities import optional, spelled, whole, word
from jaxmotors.results.trajectory import Trajectory, TrajectoryRun
from jaxmotors.settings.config import EVERY_EVENT
from jaxmotors.settings.inputs import checked_parameters, given, lengths_in, one_start, start_in
from jaxmotors.trials.calibration import with_rates
from jaxmotors.trials.camera import Camera
from jaxmotors.trials.direct import DirectTrials
from jaxmotors.trials.films import Film, bounded, unbounded
from jaxmotors.trials.limit import HOUR, Limit
from jaxmotors.trials.simulation import Simulation
from jaxmotors.trials.tracks import Tracks
from jaxmotors.units import Quantity

_KEPT = {
    "delivered": TRANSLOCATED,
    "translocated": TRANSLOCATED,
    "returned": RETURNED,
    "unfinished": UNFINISHED,
}


def trajectory(
    params: Parameters | None = None,
    *,
    duration: Quantity | None = None,
    trials: Quantity = 1,
    sample_every: Quantity | None = None,
    start: Quantity | None = None,
    imposed_velocity: Quantity | None = None,
    length: Quantity | None = None,
    only: str | None = None,
    exposure: Quantity | None = None,
    localisation_error: Quantity | None = None,
    model: str | None = None,
    initial_velocity: Quantity | None = None,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
    **options: object,
) -> Trajectory:
    """Follow vesicles on an unbounded line for `duration` seconds, or until they leave a spine.

    Args:
        duration: 1 s by default. With a `length` it is the most, and by default a track has the limit of
            work of `translocate`.
        length: in nm, or "head". A track then stops at either end, and is NaN from there on.
        start: as for `translocate`. On a line with no ends, no shape and nothing along it, the default is 0.
        only: with a length, keep just the tracks that are "delivered", "returned" or "unfinished".
        exposure: in s. Each position is the mean over so much of its frame, from the frame's start.
        localisation_error: in nm, the standard deviation of a normal error in each position. On the command
            line it is `--noise`.
        sample_every: in s; by default a thousandth of the longest track. "event" gives the state at the
            start and after every event or time step. It does not affect the paths.
        imposed_velocity: move the vesicle at this velocity, in nm/s, whatever the motors do. The result
            then has each team's density of extensions, averaged over the second half of the duration.
        initial_velocity: by default "up", or the imposed velocity.

    With thermal motion, an exposure or an error, the velocity is the mean from each sample to the next.
    The other arguments are those of `translocate`.
    """
    context, params = Context(seed, key, workers, device, progress), checked_parameters(params)
    model, params = registry.chosen(model, params)
    camera = Camera(
        optional("exposure", exposure) or 0.0, optional("localisation_error", localisation_error) or 0.0
    )
    imposed, trials = optional("imposed_velocity", imposed_velocity), whole("trials", trials)
    interval = _interval(sample_every, camera)
    asked = None if initial_velocity is None else checked_velocity(initial_velocity)
    end, kept = _end(params, length, imposed), None if only is None else word("outcome", only, _KEPT)
    if start is None and end is None and not (params.shaped or params.along):
        start = 0.0  # Every place on such a line is like any other, so a position is the distance moved.
    start = start_in(params, start) if end is None else one_start(params, start, [end])
    if kept and end is None:
        raise InputError(f"only = {kept} needs a spine that has ends; add a length")
    most = optional("duration", duration)
    seconds = most or (1.0 if end is None else HOUR)
    simulation = Simulation(Plan(params, end), context.seed, model, options, "up" if asked is None else asked)
    if end is None:
        built, data = unbounded(
            simulation, Film(seconds, interval, camera), start, trials, asked, imposed, context
        )
        simulated = seconds * trials
    else:
        direct = with_rates(
            lambda own: DirectTrials(own, [end], start, Limit.of(most), streams=True), simulation, context
        )
        built, tracks = direct.built, Tracks(direct, trials, _KEPT[kept] if kept else None, context)
        data, simulated = (
            bounded(tracks, built, Film(seconds, interval, camera), end, context),
            tracks.simulated_seconds,
        )
        seconds = max(seconds, float(tracks.time.max(initial=0)))
        if not len(tracks.trial):
            warn(f"none of the {trials:,} trials was {kept}, so there is no track; raise trials")
    is_filmed = end is not None or exposure is not None or localisation_error is not None
    run = TrajectoryRun(
        model=model,
        parameters=params,
        options=built.options,
        initial_velocity=built.velocity,
        imposed_velocity=imposed,
        start=start,
        duration=seconds,
        simulated_seconds=simulated,
        given=given(initial_velocity=asked),
        length=end,
        only=kept,
        simulated_trials=None if end is None else trials,
        exposure=camera.exposure if is_filmed else None,
        localisation_error=camera.error if is_filmed else None,
    )
    return Trajectory(context.stamped(run), data)


def _interval(sample_every: object, camera: Camera) -> float | str | None:
    if spelled(sample_every) != EVERY_EVENT:
        frame = optional("sample_every", sample_every)
        camera.check(frame or camera.exposure)
        return frame
    if any(camera):
        raise InputError(
            "a camera takes frames at even times, and not at every event; give sample_every in s"
        )
    return EVERY_EVENT


def _end(params: Parameters, length: object, imposed: float | None) -> float | None:
    if length is None:
        return None
    end, *others = lengths_in(params, length)
    if others:
        raise InputError("a trajectory takes one length; give one")
    if imposed is not None:
        raise InputError("an imposed velocity is for a line with no ends; remove it, or the length")
    return end
