"""How likely the vesicle is to reach the end of the spine, and how long that takes."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jax import Array

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.observers.observer import BINS
from jaxmotors.errors import InputError, warn
from jaxmotors.milestoning.every_milestone import along_the_spine
from jaxmotors.milestoning.method import Method, checked_method
from jaxmotors.milestoning.rounds import run_legs
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.models import registry
from jaxmotors.parameters import Parameters, check_theory_applies
from jaxmotors.plan import Plan, checked_velocity
from jaxmotors.populations.run import Common
from jaxmotors.populations.translocation import of_population
from jaxmotors.populations.vesicles import Draws, Measured, Vesicles
from jaxmotors.quantities import as_list, is_sequence, optional, spelled, whole
from jaxmotors.results.milestoning import Milestoning
from jaxmotors.results.timed import settings_of
from jaxmotors.results.timing import Timing, checked_questions
from jaxmotors.results.translocation import POINT, Points, Translocation, TranslocationRun
from jaxmotors.settings.inputs import (
    DEFAULT_TRIALS,
    RADIUS,
    check_size,
    checked_parameters,
    lengths_in,
    own_heads,
    starts_in,
)
from jaxmotors.trials import advice
from jaxmotors.trials.calibration import telegraph_passages, with_rates
from jaxmotors.trials.direct import DirectTrials, Residence, run_trials, simulated_seconds
from jaxmotors.trials.limit import Limit
from jaxmotors.trials.precision import MOST_TRIALS
from jaxmotors.trials.simulation import Simulation
from jaxmotors.units import Quantities, Quantity


def translocate(
    params: Parameters | None = None,
    *,
    length: Quantities | None = None,
    start: Quantities | None = None,
    trials: Quantity | None = None,
    max_time: Quantity | None = None,
    rel_error: Quantity | None = None,
    compare: bool = False,
    residence: bool | None = None,
    method: str = "direct",
    spacing: Quantity | None = None,
    run_up: Quantity | None = None,
    max_events: Quantity | None = None,
    check: bool = False,
    within: Quantities | None = None,
    retry: Quantity | None = None,
    pause: Quantity | None = None,
    draw: Draws | None = None,
    vesicles: "Measured | None" = None,
    sample_size: Quantity | None = None,
    model: str | None = None,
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
            their estimates are correlated. "head" is the widest section of the head. The default length is
            200, or in a shape the head. The default start is 0, or 50 for walkers or at a temperature;
            "radius" is the vesicle's own.
        trials: 10,000 by default. With `rel_error`, the most to run; 1,000,000 by default. For milestones,
            the most legs.
        max_time: simulated seconds after which a trial counts as unfinished, or a leg as stalled. By default
            a trial has a limit of work instead: four million events, or an hour if that is longer.
        rel_error: stop once every standard error is at most this share of its estimate. It is 0.01 by default
            for milestones.
        compare: add the telegraph prediction, with `switch_rate` or else with measured rates.
        residence: record where vesicles spend their time; by default, in a shaped spine and for milestones.
        method: "direct" runs whole trials, exactly. "milestones" chains short legs, which is an approximation
            that is far quicker for long spines and rare passages.
        spacing, run_up: for milestones, in nm; by default they follow from the motors.
        max_events: for milestones, the limit of work; 5e10 by default.
        check: for milestones, repeat the run with the spacing and the run-up doubled, and compare.
        within: deadlines, such as "5min". Each row gains the chance of delivery within each.
        retry, pause: the chance that a vesicle which has returned tries again, and its mean wait in s
            before it does. Each row gains `with_retries`.
        draw: for vesicles that differ, each parameter's law by its name: text such as "lognormal(35,10)",
            or a frozen `scipy.stats` distribution in nm, s and pN.
        vesicles: measured ones, as a CSV file or a DataFrame with a row for each and parameters for headings.
        sample_size: how many vesicles stand for a population; 128 by default, or 256 for several laws.
        model: by default "agents", "agents-thermal" if there is a temperature, or "stepping" for walkers.
        initial_velocity: "up", "down" or a velocity in nm/s, whose steady state the motors start in.
            Walkers start with one motor of the team that it names.
        key, seed: a JAX key or a whole number. With neither, a seed is drawn and stored in the result.
        workers: threads; by default one for each core or accelerator. It does not affect the result.
        device: "cpu", "gpu", or particular devices such as "gpu:1"; by default JAX's own choice.
        options: the model's own, such as `dt`.
    """
    context, params = Context(seed, key, workers, device, progress), checked_parameters(params)
    questions, population = checked_questions(within, retry, pause), Vesicles.of(draw, vesicles, sample_size)
    if population:
        params = registry.in_family_of(model, params).replace(population.typical)
    model, params = registry.chosen(model, params, population.names if population else ())
    lengths, heads = lengths_in(params, length), own_heads(length, population.names if population else ())
    has_own_starts = population is not None and RADIUS in map(spelled, as_list(start))
    if has_own_starts and len(as_list(start)) > 1:
        raise InputError("start = radius differs between the vesicles; give no other start with it")
    starts = [] if has_own_starts else starts_in(params, start, lengths)
    if compare:
        check_theory_applies("the telegraph theory", params)
    limit = optional("max_time", max_time)
    milestoning = checked_method(
        method,
        trials=trials,
        rel_error=rel_error,
        spacing=spacing,
        run_up=run_up,
        max_events=max_events,
        max_time=limit,
        check=check,
    )
    switch_rate = options.get("switch_rate")
    if switch_rate is not None:
        switch_rate = registry.checked_option("switch_rate", switch_rate)
    if compare and "switch_rate" not in registry.options_of(model):
        options.pop("switch_rate", None)
    run = TranslocationRun(
        model=model,
        parameters=params,
        initial_velocity=checked_velocity(initial_velocity),
        max_time=limit,
        rel_error=milestoning.rel_error if milestoning else optional("rel_error", rel_error),
        axes=[name for name, value in zip(POINT, (length, start), strict=True) if is_sequence(value)],
        **settings_of(questions),
        draw=population.origins if population else None,
        to_own_heads=bool(heads) or None,
    )
    if trials is None:
        trials = MOST_TRIALS if run.rel_error else DEFAULT_TRIALS
    if population:
        for name, value in {"compare": compare, "residence": residence, "check": check}.items():
            if value:
                raise InputError(f"{name} is for one kind of vesicle; remove it, or remove draw and vesicles")
        common = Common(params, lengths, RADIUS, context.seed, model, options, run.initial_velocity, heads)
        effort = milestoning or whole("trials", trials)
        return of_population(population, common, starts or [RADIUS], effort, run, context)
    simulation = Simulation(Plan(params, max(lengths)), context.seed, model, options, run.initial_velocity)
    study = _Study(simulation, lengths, starts, run, context, compare, switch_rate)
    if milestoning:
        return study.by_milestones(milestoning, check, residence is None or residence)
    return study.directly(
        whole("trials", trials), simulation.plan.varies if residence is None else bool(residence)
    )


@dataclasses.dataclass
class _Study:
    simulation: Simulation
    lengths: Sequence[float]
    starts: Sequence[float]
    run: TranslocationRun
    context: Context
    compare: bool
    switch_rate: object

    def directly(self, trials: int, residence: bool) -> Translocation:
        model, lengths = self.simulation.model, self.lengths
        limit, rel_error = Limit.of(self.run.max_time, self.run.within or ()), self.run.rel_error
        numbers_each = 3 + BINS if residence else 3
        size = trials * len(lengths) * len(self.starts) * numbers_each
        check_size(size, f"{trials:,} trials for each length and start", "ask for fewer, or use a sweep")

        def make(simulation: Simulation) -> list[DirectTrials]:
            return [DirectTrials(simulation, lengths, start, limit, residence) for start in self.starts]

        by_start = with_rates(make, self.simulation, self.context)
        points = self._points(by_start[0].built)
        # To reach a relative error takes about 1/(P·error²) trials, and P is seldom above a tenth.
        likely = min(trials, round(10 / rel_error**2)) if rel_error else trials
        farthest = min(self.starts, key=lambda start: abs(start - max(lengths) / 2))
        advice.warn_of_cost(self.simulation, by_start[0].built, max(lengths), farthest, likely, limit)

        data, spent = run_trials(by_start, trials, rel_error, self.context)
        result = Translocation(
            self._finished(simulated_seconds(data.time)), _with_residence(points, spent), data
        )
        unfinished = result["unfinished"]
        if unfinished.any():
            count = f"up to {unfinished.max():,}" if unfinished.size > 1 else f"{unfinished.item():,}"
            advice.warn_of_unfinished(f"{count} of {result.trials:,} trials", self.run.max_time)
        advice.warn_of_model(model)
        advice.warn_of_few_successes(model, result["trials"], result["translocated"], unfinished)
        return result

    def by_milestones(self, method: Method, check: bool, residence: bool) -> Milestoning:
        stretches = (1, 2) if check else (1,)

        def make(simulation: Simulation) -> list[MilestoneRun]:
            return [
                MilestoneRun(simulation, self.lengths, self.starts, method, stretch) for stretch in stretches
            ]

        runs = with_rates(make, self.simulation, self.context)
        points = self._points(runs[0].built)
        for failure in run_legs({run: run.rounds() for run in runs}, self.context).values():
            if failure:
                raise failure
        milestones, spent = along_the_spine(runs[0], self.context.seed)
        mixtures = runs[0].mixtures()
        result = Milestoning(
            self._finished(sum(float(run.sampler.tally.time.sum()) for run in runs)),
            _with_residence(points, spent if residence else None),
            runs[0].rows(mixtures),
            milestones,
            runs[1].rows() if check else (),
            [Timing.of(mixture, self.run.questions) for mixture in mixtures],
        )
        advice.warn_of_model(self.simulation.model)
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
        rate = built.options.get(
            "switch_rate", self.switch_rate
        )  # The telegraph model has measured it already.
        upward = built.velocity >= 0
        probability, time, rates = telegraph_passages(
            self.simulation.plan, self.lengths, self.starts, upward, rate, self.context
        )
        self.run = dataclasses.replace(
            self.run, telegraph_rates=rates._replace(measured=self.switch_rate is None)
        )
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
