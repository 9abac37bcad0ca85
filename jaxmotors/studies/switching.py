"""How long the vesicle runs before it reverses."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from jax import Array

from jaxmotors.analysis.fits import DEFAULT_FAMILIES, checked_families, fit_waits
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.jobs import Job, make_setup
from jaxmotors.ensemble.observers.base import BINS
from jaxmotors.ensemble.observers.switches import WAITS_PER_TRIAL, Switches, SwitchObserver
from jaxmotors.errors import InputError, RegimeError, warn
from jaxmotors.io.store import Arrays
from jaxmotors.models import registry
from jaxmotors.numerics import Floats
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan, checked_velocity
from jaxmotors.quantities import optional, whole
from jaxmotors.results.base import unless_default
from jaxmotors.results.switching import Switching, SwitchingRun, Waits, WaitSummary
from jaxmotors.studies.context import Context
from jaxmotors.studies.inputs import checked_parameters, given
from jaxmotors.theory.mean_field import event_rate, force_spread
from jaxmotors.theory.memory import switches_to_forget
from jaxmotors.units import Quantity

T = TypeVar("T")

CALIBRATION_WAITS = 20_000


class SwitchingTrials:
    """The trials of one switching measurement, checked and ready to run."""

    ARRAYS = ("switch_time", "direction", "histogram")

    def __init__(
        self,
        plan: Plan,
        model: str,
        options: Mapping[str, object],
        seed: int,
        threshold: object = None,
        max_time: object = None,
        initial_velocity: object = "up",
    ) -> None:
        kind, speed, limit = registry.MODELS[model], optional("threshold", threshold), optional("max_time", max_time)
        self.max_time = limit or kind.patience
        if not kind.random:
            raise RegimeError(f"{model} has no noise, so it never switches; use another model")
        if plan.params.shaped:
            raise InputError("switching needs a constant drag, and a shaped spine has none; give drag or neck_radius")
        built = registry.build(model, plan, options, initial_velocity=initial_velocity)
        outer, drag = plan.outer(built.drag), float(built.drag)
        thresholds = outer.thresholds if speed is None else (-speed, speed)
        if np.isinf(thresholds[1]):
            raise nothing_to_switch_between(drag, "lower the drag, balance the teams, or give a threshold")
        if model == "telegraph" and speed is not None and speed > min(-outer.down, outer.up):
            raise RegimeError(f"telegraph never reaches threshold = {speed:g} nm/s; lower it or leave it unset")
        fastest = max(outer.fastest, thresholds[1])
        self.span = float(np.float32(fastest + max(4 * force_spread(plan.params) / drag, fastest)))
        self.discarded = _switches_to_discard(plan, built, thresholds)
        observer = SwitchObserver(self.max_time, self.span, self.discarded)
        self.setup = make_setup(built, observer, seed, 0.0, thresholds)
        direction = None if (asked := checked_velocity(initial_velocity)) == "up" else asked
        self.run = SwitchingRun(
            model=model,
            parameters=plan.params,
            options=built.options,
            initial_velocity=built.velocity,
            thresholds=thresholds,
            max_time=self.max_time,
            discarded_switches=self.discarded,
            given=given(threshold=speed, max_time=unless_default(limit, kind.patience), initial_velocity=direction),
        )

    def job(self, trials: range) -> Job:
        return Job(self.setup, None, trials)

    def read(self, records: Switches) -> Arrays:
        """Each trial's times of switching (NaN for those that never came), directions and histogram."""
        times = np.where(records.side != 0, records.time.double(), np.nan)
        return {
            "switch_time": times,
            "direction": np.asarray(records.side, np.int8),
            "histogram": np.asarray(records.histogram),
        }

    def measured(self, arrays: Arrays, waits: int) -> tuple[SwitchingRun, Waits]:
        """The first `waits` waits."""
        times = arrays["switch_time"]
        values, direction = (part.T.ravel()[:waits] for part in (np.diff(times, axis=0), arrays["direction"][:-1]))
        came, trial = ~np.isnan(values), np.arange(len(values), dtype=np.int32) // WAITS_PER_TRIAL
        histogram = arrays["histogram"].sum(-1, dtype=float)
        share = histogram / histogram.sum() if histogram.sum() else histogram * np.nan
        edges = np.linspace(-self.span, self.span, BINS + 1)
        data = Waits(
            wait=values[came],
            trial=trial[came],
            direction=direction[came],
            velocity=(edges[1:] + edges[:-1]) / 2,
            velocity_edges=edges,
            velocity_density=share[1:-1] / np.diff(edges),
            velocity_outside=share[0] + share[-1],
        )
        simulated = float(np.nan_to_num(times[-1], nan=self.max_time).sum())
        return dataclasses.replace(self.run, simulated_seconds=simulated, unfinished=len(np.unique(trial[~came]))), data


def _switches_to_discard(plan: Plan, built: registry.Built, thresholds: tuple[float, float]) -> int:
    """How many switches each trial makes before its waits count. Without motors, a switch leaves no memory."""
    if not built.kernel.has_motors:
        return 0
    redraw_rate = 0.0
    if built.kernel.redraws:
        dt = built.options.get("dt")
        redraw_rate = 1 / dt if isinstance(dt, float) else event_rate(plan.params, 0.0)
    outer = plan.outer(built.drag)
    count = switches_to_forget(plan.params, float(built.drag), outer.fastest, thresholds, redraw_rate)
    if built.velocity not in outer:  # Motors that start out of balance may cause a switch or two at once.
        count += 2
    return count


def nothing_to_switch_between(drag: float, fix: str) -> RegimeError:
    return RegimeError(
        f"there is nothing to switch between: at drag = {drag:.4g} pN·s/nm the vesicle does not have "
        f"a stable velocity in each direction; {fix}"
    )


def trials_for(waits: int) -> int:
    return -(-waits // WAITS_PER_TRIAL)


def measure_rates(params: Parameters, drags: Sequence[float], waits: int, context: Context) -> Floats:
    """The exact agents' rates (up to down, down to up) at each drag, from trials independent of the study's own."""
    plans = [Plan(params.replace(drag=drag)) for drag in drags]
    for plan, drag in zip(plans, drags, strict=True):
        if not plan.outer(drag).bistable:
            raise nothing_to_switch_between(drag, "the telegraph theory needs a lower drag or balanced teams")
    trials = [SwitchingTrials(plan, "agents", {}, context.seed ^ 0x9E3779B97F4A7C15) for plan in plans]
    rates, jobs = np.empty((2, len(plans))), [each.job(range(trials_for(waits))) for each in trials]
    for index, records in context.run(jobs, "trials for the switching rate"):
        run, data = trials[index].measured(trials[index].read(records), waits)
        if run.unfinished:
            raise RegimeError(
                f"at drag = {drags[index]:.4g} pN·s/nm the agents switch too rarely to measure the rate in "
                f"{run.max_time:g} s; give switch_rate"
            )
        summary = WaitSummary.of(data, 0)
        each = summary.rate_up_to_down.value, summary.rate_down_to_up.value
        rates[:, index] = 1 / summary.mean_wait.value if params.up == params.down and not params.load else each
    return rates


def with_rates(
    make: Callable[[Mapping[str, object]], T], plan: Plan, model: str, options: Mapping[str, object], context: Context
) -> T:
    """`make(options)`, measuring the switch rate if the model needs one and has none."""
    if "switch_rate" not in registry.options_of(model) or options.get("switch_rate") is not None:
        return make(options)
    make({**options, "switch_rate": 1.0})  # Bad input is refused before any simulation.
    up, down = measure_rates(plan.params, [float(plan.drags[0])], CALIBRATION_WAITS, context)[:, 0].tolist()
    return make({**options, "switch_rate": up if up == down else (up, down)})


def switching(
    params: Parameters | None = None,
    *,
    waits: Quantity = 10_000,
    threshold: Quantity | None = None,
    max_time: Quantity | None = None,
    fit: str | Sequence[str] = DEFAULT_FAMILIES,
    model: str = "agents",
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
            stable velocity.
        max_time: simulated seconds for each trial; by default 300, and 50,000 for langevin.
        fit: names of continuous `scipy.stats` families to fit to the waits; () for none.

    The other arguments are those of `translocate`.
    """
    context = Context(seed, key, workers, device, progress)
    model, waits, families = registry.model_name(model), whole("waits", waits), checked_families(fit)
    plan = Plan(checked_parameters(params))

    def make(options: Mapping[str, object]) -> SwitchingTrials:
        return SwitchingTrials(plan, model, options, context.seed, threshold, max_time, initial_velocity)

    trials = with_rates(make, plan, model, options, context)
    ((_, records),) = context.run([trials.job(range(trials_for(waits)))])
    run, data = trials.measured(trials.read(records), waits)
    if run.unfinished:
        warn(
            f"{run.unfinished:,} of {trials_for(waits):,} trials reached max_time = {run.max_time:g} s before giving "
            "all their waits, so the mean wait is only a lower bound; raise max_time"
        )
    return Switching(dataclasses.replace(context.stamped(run), fits=fit_waits(data.wait, families)), data)
