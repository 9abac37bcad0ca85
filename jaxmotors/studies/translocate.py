"""How likely the vesicle is to reach the end of the spine, and how long that takes."""

import dataclasses

import numpy as np
from jax import Array

from jaxmotors.ensemble.cluster import Client
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.observers.observer import BINS
from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike
from jaxmotors.methods.answer import Answer
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import Effort, check_problem, checked_effort
from jaxmotors.methods.milestoning.every_milestone import along_the_spine
from jaxmotors.methods.review import Review
from jaxmotors.methods.trials.calibration import calibrated, telegraph_passages
from jaxmotors.methods.trials.direct import DirectTrials, residence_of
from jaxmotors.models.building import checked_option, checked_options
from jaxmotors.models.plan import checked_velocity
from jaxmotors.models.table import options_of
from jaxmotors.models.theory import check_theory_applies
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.parameters.vesicles import Draws, Measured, Vesicles
from jaxmotors.quantities import is_sequence
from jaxmotors.results.milestoning import Milestoning
from jaxmotors.results.population import Population
from jaxmotors.results.questions import checked_questions
from jaxmotors.results.timed import settings_of
from jaxmotors.results.translocation import (
    POINT,
    FromMilestones,
    Points,
    Translocation,
    TranslocationRun,
    Trials,
)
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
    scheduler: str | Client = None,
    work: PathLike | None = None,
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
            that is far quicker for long spines and rare passages. "atlas" reads those legs from a survey's
            atlas. Where legs cannot tell, whole trials do.
        spacing, run_up: for milestones, in nm; by default they follow from the motors.
        max_events: the limit of work. By default it is 5e10 for milestones, and direct trials have none.
        check: compare with a finer method: for milestones, with the spacing and the run-up doubled.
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
        scheduler: a `distributed.Client`, or a scheduler's address, whose workers run the trials.
        work: a folder in which finished work is kept for good. Without one it is kept in the cache, until
            the study ends. Either way, the same call with the same seed resumes.
        options: the model's own, such as `dt`.
    """
    context = Context(seed, key, workers, device, progress, scheduler, work)
    velocity = checked_velocity(initial_velocity)
    population = Vesicles.of(draw, vesicles, sample_size)
    questions = checked_questions(within, retry, pause, population.names if population else ())
    case = Case.asked(params, model, population, seed=context.seed, initial_velocity=velocity).between(
        length, start
    )
    effort = checked_effort(
        questions,
        method=method,
        trials=trials,
        rel_error=rel_error,
        max_events=max_events,
        max_time=max_time,
        spacing=spacing,
        run_up=run_up,
        check=check,
    )
    if residence is None:
        varies = case.params.shaped or case.params.along is not None
        residence = not population and {"direct": varies, "milestones": True, "atlas": False}[effort.method]
    given_rate = options.get("switch_rate")
    if compare:
        check_theory_applies("the telegraph theory", case.params)
        if population:
            raise InputError("compare is for one kind of vesicle; remove it, or remove draw and vesicles")
        if given_rate is not None:
            given_rate = checked_option("switch_rate", given_rate)
        if "switch_rate" not in options_of(case.model):
            options.pop("switch_rate", None)
    case, effort = case.replace(options=options), effort._replace(residence=bool(residence))
    check_problem(case, effort)
    run = TranslocationRun(
        model=case.model,
        parameters=case.params,
        initial_velocity=velocity,
        max_time=effort.max_time,
        rel_error=effort.aim if effort.method == "milestones" else effort.rel_error,
        axes=[name for name, value in zip(POINT, (length, start), strict=True) if is_sequence(value)],
        **settings_of(questions),
        draw=population.origins if population else None,
        to_own_heads=bool(case.own_heads) or None,
        checked=effort.check or None,
    )
    points = Points(length=np.array(case.lengths), start=np.array(case.starts))
    with context:
        if compare:
            case = calibrated(case, context)
            run, points = _with_telegraph(run, points, case, given_rate, context)
        answers: dict[int, Answer] = {}
        review = Review({0: (case, effort)}, context)
        review.solve(answers.__setitem__)
        if review.failures:
            raise review.failures[0]
        result = _result(run, points, answers[0], effort, review, context)
    review.warn(result)
    return result


def _with_telegraph(
    run: TranslocationRun, points: Points, case: Case, given_rate: object, context: Context
) -> tuple[TranslocationRun, Points]:
    """With its prediction. The telegraph model is compared at the rate that it runs at."""
    rate, upward = case.options.get("switch_rate", given_rate), case.build(case.starts[0]).velocity >= 0
    probability, time, rates = telegraph_passages(case.plan, case.lengths, case.starts, upward, rate, context)
    return (
        dataclasses.replace(run, telegraph_rates=rates._replace(measured=given_rate is None)),
        dataclasses.replace(points, telegraph_probability=probability, telegraph_mean_time=time),
    )


def _result(
    run: TranslocationRun,
    points: Points,
    answer: Answer,
    effort: Effort,
    review: Review[int],
    context: Context,
) -> Translocation:
    case, residence = answer.members.case, None
    details: Trials | FromMilestones | None = None
    kind: type[Translocation] = (
        Population if case.vesicles else Translocation if answer.trials else Milestoning
    )
    if answer.trials:
        details = Trials(
            **{name: np.stack([arrays[name] for arrays in answer.trials], 1) for name in DirectTrials.ARRAYS}
        )
        residence = residence_of(answer.trials) if "residence" in answer.trials[0] else None
    elif answer.milestones:
        details, residence = along_the_spine(answer.milestones, context.seed)
    if residence and effort.residence:
        points = dataclasses.replace(
            points,
            bin_centre=np.outer(points.length, (np.arange(BINS) + 0.5) / BINS),
            residence_time=residence.mean[0],
            residence_time_se=residence.se[0],
            translocated_residence_time=residence.mean[1],
            translocated_residence_time_se=residence.se[1],
        )
    if case.own_starts and len({member.starts[0] for member in answer.members.cases.values()}) > 1:
        points = dataclasses.replace(points, start=np.array([np.nan]))
    options = answer.built.options if answer.built else checked_options(case.model, case.options)
    run = context.stamped(
        dataclasses.replace(run, options=options, simulated_seconds=review.simulated_seconds)
    )
    return kind(
        run, points, answer.rows, review.timings[0], dict(enumerate(review.checks.get(0, ()))), details
    )
