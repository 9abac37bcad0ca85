"""How likely the vesicle is to reach the end of the spine, and how long that takes."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
from jax import Array

from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.observers.base import BINS
from jaxmotors.errors import InputError, warn
from jaxmotors.milestones.campaign import DEFAULT_MAX_EVENTS, Effort
from jaxmotors.models import registry
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan, checked_velocity
from jaxmotors.quantities import Default, is_sequence, optional, scalar, several, whole, word
from jaxmotors.results.milestoning import DEFAULT_REL_ERROR, Milestoning
from jaxmotors.results.translocation import DEFAULT_MAX_TIME, POINT, Points, Translocation, TranslocationRun
from jaxmotors.studies import advice
from jaxmotors.studies.context import Context
from jaxmotors.studies.direct import DirectTrials, Residence, run_trials, simulated_seconds
from jaxmotors.studies.inputs import DEFAULT_LENGTH, check_size, check_starts, checked_parameters, lengths_in
from jaxmotors.studies.milestoning import Method, Milestoned, run_legs
from jaxmotors.studies.precision import MOST_TRIALS
from jaxmotors.studies.prediction import telegraph_passages
from jaxmotors.studies.settings import METHODS
from jaxmotors.studies.switching import with_rates
from jaxmotors.units import Quantities, Quantity

_DEFAULT_MAX_TIME = Default(DEFAULT_MAX_TIME)
DEFAULT_TRIALS = 10_000


def translocate(
    params: Parameters | None = None,
    *,
    length: Quantities = DEFAULT_LENGTH,
    start: Quantities = 0.0,
    trials: Quantity | None = None,
    max_time: Quantity = _DEFAULT_MAX_TIME,
    rel_error: Quantity | None = None,
    compare: bool = False,
    residence: bool | None = None,
    method: str = "direct",
    spacing: Quantity | None = None,
    run_up: Quantity | None = None,
    max_events: Quantity | None = None,
    check: bool = False,
    model: str = "agents",
    initial_velocity: Quantity = "up",
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
    **options: object,
) -> Translocation:
    """Estimate the probability of reaching `length` before falling through 0, and the mean time to do so.

    Any quantity may be a number in nm, s and pN, text with a unit, or a pint, astropy or unyt quantity.

    Args:
        length, start: in nm; either may be a sequence. All combinations use the same random numbers, so
            their estimates are correlated. "head" is the widest section of the head, and the default for a mesh.
        trials: 10,000 by default. With `rel_error`, the most to run; 1,000,000 by default. For milestones, the
            most legs.
        max_time: simulated seconds after which a trial counts as unfinished, or a leg as stalled.
        rel_error: stop once every standard error is at most this share of its estimate. It is 0.01 by default
            for milestones.
        compare: add the telegraph prediction, with `switch_rate` or else with measured rates.
        residence: record where vesicles spend their time; by default, in a shaped spine and for milestones.
        method: "direct" runs whole trials, exactly. "milestones" chains short legs, which is an approximation
            that is far quicker for long spines and rare passages.
        spacing, run_up: for milestones, in nm; by default they follow from the motors.
        max_events: for milestones, the limit of work; 5e10 by default.
        check: for milestones, repeat the run with the spacing and the run-up doubled, and compare.
        initial_velocity: "up", "down" or a velocity in nm/s, whose steady state the motors start in.
        key, seed: a JAX key or a whole number. With neither, a seed is drawn and stored in the result.
        workers: threads; by default one for each core or accelerator. It does not affect the result.
        device: "cpu", "gpu", or particular devices such as "gpu:1"; by default JAX's own choice.
        options: the model's own, such as `dt`.
    """
    context, params = Context(seed, key, workers, device, progress), checked_parameters(params)
    model, lengths, starts = registry.model_name(model), lengths_in(params, length), several("start", start)
    check_starts(lengths, starts)
    limit = None if max_time is _DEFAULT_MAX_TIME else scalar("max_time", max_time)
    settings = checked_method(method, trials, rel_error, spacing, run_up, max_events, limit, check)
    switch_rate = registry.checked_options("telegraph", {"switch_rate": options.get("switch_rate")}).get("switch_rate")
    if compare and "switch_rate" not in registry.options_of(model):
        options.pop("switch_rate", None)
    run = TranslocationRun(
        model=model,
        parameters=params,
        initial_velocity=checked_velocity(initial_velocity),
        max_time=limit if settings else limit or DEFAULT_MAX_TIME,
        rel_error=settings.effort.rel_error if settings else optional("rel_error", rel_error),
        axes=[name for name, value in zip(POINT, (length, start), strict=True) if is_sequence(value)],
    )
    study = _Study(Plan(params, max(lengths)), model, lengths, starts, run, context, compare, switch_rate)
    if settings:
        return study.by_milestones(options, settings, check, residence is None or residence)
    count = whole("trials", (MOST_TRIALS if run.rel_error else DEFAULT_TRIALS) if trials is None else trials)
    return study.directly(options, count, params.shaped if residence is None else bool(residence))


def checked_method(
    method: object,
    trials: object = None,
    rel_error: object = None,
    spacing: object = None,
    run_up: object = None,
    max_events: object = None,
    max_time: float | None = None,
    check: bool = False,
) -> Method | None:
    """The settings of milestoning, or None for direct trials."""
    if word("method", method, METHODS) == "direct":
        own = {"spacing": spacing, "run_up": run_up, "max_events": max_events, "check": check or None}
        for name in (name for name, value in own.items() if value is not None):
            raise InputError(f"{name} applies only to milestoning; add method milestones, or remove it")
        return None
    effort = Effort(
        optional("rel_error", rel_error) or DEFAULT_REL_ERROR,
        optional("max_events", max_events) or DEFAULT_MAX_EVENTS,
        optional("trials", trials) or math.inf,
    )
    return Method(effort, optional("spacing", spacing), optional("run_up", run_up), max_time)


@dataclasses.dataclass
class _Study:
    plan: Plan
    model: str
    lengths: Sequence[float]
    starts: Sequence[float]
    run: TranslocationRun
    context: Context
    compare: bool
    switch_rate: object

    def directly(self, options: Mapping[str, object], trials: int, residence: bool) -> Translocation:
        plan, model, lengths, seed = self.plan, self.model, self.lengths, self.context.seed
        max_time, rel_error = self.run.max_time or DEFAULT_MAX_TIME, self.run.rel_error
        size = trials * len(lengths) * len(self.starts) * (3 + BINS * residence)
        check_size(size, f"{trials:,} trials for each length and start", "ask for fewer, or use a sweep")

        def make(options: Mapping[str, object]) -> list[DirectTrials]:
            rest = max_time, self.run.initial_velocity, residence
            return [DirectTrials(plan, model, options, seed, lengths, start, *rest) for start in self.starts]

        starts = with_rates(make, plan, model, options, self.context)
        points = self._points(starts[0].built)
        # To reach a relative error takes about 1/(P·error²) trials, and P is seldom above a tenth.
        likely = min(trials, round(10 / rel_error**2)) if rel_error else trials
        farthest = min(self.starts, key=lambda start: abs(start - max(lengths) / 2))
        advice.warn_of_cost(model, plan, starts[0].built, max(lengths), farthest, likely, max_time)

        data, spent = run_trials(starts, trials, rel_error, self.context)
        result = Translocation(self._finished(simulated_seconds(data.time)), _with_residence(points, spent), data)
        if unfinished := max(row.unfinished or 0 for row in result._rows):
            warn(
                f"{'up to ' * (len(result._rows) > 1)}{unfinished:,} of {result.trials:,} trials were unfinished "
                f"at max_time = {max_time:g} s, so the probability's interval is wider and the mean time is only "
                "a lower bound; raise max_time"
            )
        advice.warn_of_few_successes(model, result._rows)
        return result

    def by_milestones(self, options: Mapping[str, object], method: Method, check: bool, residence: bool) -> Milestoning:
        def make(options: Mapping[str, object]) -> list[Milestoned]:
            same = self.context.seed, self.lengths, self.starts, self.run.initial_velocity, method
            return [Milestoned(self.plan, self.model, options, *same, scale) for scale in (1, 2)[: 1 + bool(check)]]

        runs = with_rates(make, self.plan, self.model, options, self.context)
        points = self._points(runs[0].built)
        for error in run_legs(dict(enumerate(runs)), self.context).values():
            raise error
        milestones, spent = runs[0].along_the_spine(self.context.seed)
        result = Milestoning(
            self._finished(sum(run.simulated_seconds for run in runs)),
            _with_residence(points, spent if residence else None),
            runs[0].rows(),
            milestones,
            runs[1].rows() if check else (),
        )
        for run, prefix in zip(runs, ("", "in the check, "), strict=False):
            if shortfall := run.shortfall():
                warn(prefix + shortfall)
        if result.agrees is False:
            warn(
                "the check failed: with the spacing and the run-up doubled, the answers do not agree; "
                "raise both until they do, or use direct trials"
            )
        elif result.check_reason:
            warn(f"the check cannot tell: {result.check_reason}; lower rel_error, or raise the limit of work")
        return result

    def _points(self, built: registry.Built) -> Points:
        """The lengths and starts, with the telegraph prediction if it was asked for."""
        points = Points(length=np.array(self.lengths), start=np.array(self.starts))
        self.run = dataclasses.replace(self.run, options=built.options)
        if not self.compare:
            return points
        rate = built.options.get("switch_rate", self.switch_rate)  # The telegraph model has measured it already.
        upward = built.velocity >= 0
        probability, time, rates = telegraph_passages(self.plan, self.lengths, self.starts, upward, rate, self.context)
        self.run = dataclasses.replace(self.run, telegraph_rates=rates._replace(measured=self.switch_rate is None))
        return dataclasses.replace(points, telegraph_probability=probability, telegraph_mean_time=time)

    def _finished(self, simulated: float) -> TranslocationRun:
        return self.context.stamped(dataclasses.replace(self.run, simulated_seconds=simulated))


def _with_residence(points: Points, residence: Residence | None) -> Points:
    if residence is None:
        return points
    return dataclasses.replace(
        points,
        bin_centre=np.outer(points.length, (np.arange(BINS) + 0.5) / BINS),
        residence_time=residence.mean[0],
        residence_time_se=residence.se[0],
        translocated_residence_time=residence.mean[1],
        translocated_residence_time_se=residence.se[1],
    )
