"""How long the vesicle runs before it reverses."""

import dataclasses
from collections.abc import Sequence

from jax import Array

from jaxmotors.analysis.fits import DEFAULT_FAMILIES, checked_families, fit_waits
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import warn
from jaxmotors.methods.case import Case
from jaxmotors.methods.rounds import run_alone
from jaxmotors.methods.trials.advice import warn_of_model
from jaxmotors.methods.trials.calibration import switching_trials
from jaxmotors.methods.trials.waits import trials_for
from jaxmotors.models.plan import warn_of_spine
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.quantities import whole
from jaxmotors.results.switching import Switching
from jaxmotors.units import Quantity


def switching(
    params: Parameters | None = None,
    *,
    waits: Quantity = 10_000,
    threshold: Quantity | None = None,
    max_time: Quantity | None = None,
    fit: str | Sequence[str] = DEFAULT_FAMILIES,
    model: str | None = None,
    initial_velocity: Quantity = "up",
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
    **options: object,
) -> Switching:
    """Measure the waits between switches of direction, ten from each trial once it has forgotten its start.

    Args:
        threshold: a switch is the velocity reaching ±threshold, in nm/s; by default, the opposite outer
            stable velocity. For load-sharing it is half the velocity of a team that pulls alone. Stepping
            motors take the option `reversal_distance` instead.
        max_time: simulated seconds for each trial; by default 300, 20,000 for walkers, and 50,000 for
            langevin.
        fit: names of continuous `scipy.stats` families to fit to the waits; () for none.

    The other arguments are those of `translocate`.
    """
    context = Context(seed, key, workers, device, progress)
    waits = whole("waits", waits)
    families = checked_families(fit)
    case = Case.asked(params, model, seed=context.seed, options=options, initial_velocity=initial_velocity)
    with context:
        trials = switching_trials(case, threshold, max_time, context)
        warn_of_spine(case.params)
        run, data = trials.measured(run_alone(trials.rounds(trials_for(waits)), context), waits)
    warn_of_model(case.model)
    if run.unfinished:
        warn(
            f"{run.unfinished:,} of {trials_for(waits):,} trials reached max_time = {run.max_time:g} s "
            "before giving all their waits, so the mean wait is only a lower bound; raise max_time"
        )
    return Switching(dataclasses.replace(context.stamped(run), fits=fit_waits(data.wait, families)), data)
