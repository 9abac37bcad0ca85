"""Translocation by milestoning: set up the legs, run them in rounds, and read the answers off the chain."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import NamedTuple, TypedDict

import numpy as np

from jaxmotors.analysis.estimates import UNDEFINED, Z_95, Estimate, from_logarithm
from jaxmotors.ensemble.observers.base import BINS
from jaxmotors.errors import RegimeError, warn
from jaxmotors.io.store import Shards
from jaxmotors.milestones.campaign import Answer, Campaign, Effort, Launcher
from jaxmotors.milestones.chain import Legs
from jaxmotors.milestones.course import Course, Route
from jaxmotors.milestones.legs import LegKind, Memory, beginning, check_legs_have_meaning, is_symmetric, leg_setups
from jaxmotors.milestones.tally import Tally
from jaxmotors.models import registry
from jaxmotors.numerics import Floats
from jaxmotors.plan import Plan
from jaxmotors.results.milestoning import Milestones
from jaxmotors.results.passage import ChainedPassage
from jaxmotors.studies.context import Context
from jaxmotors.studies.direct import Residence
from jaxmotors.studies.progress import Bar

_REDRAWS = 40
_LEAST_LOG = math.log(1e-300)


class Method(NamedTuple):
    """The user's settings for milestoning. `max_time` is for one leg, and None leaves a choice to the motors."""

    effort: Effort
    spacing: float | None = None
    run_up: float | None = None
    max_time: float | None = None


class Estimates(TypedDict):
    probability: Estimate
    mean_time: Estimate
    log10_probability: Estimate


def estimates_of(answer: Answer) -> Estimates:
    """The probability is undefined if it is too small for a float, and all three are if it is only a bound."""
    if answer.bound:
        return Estimates(probability=UNDEFINED, mean_time=UNDEFINED, log10_probability=UNDEFINED)
    log10, se = answer.log_probability / math.log(10), answer.log_probability_se / math.log(10)
    return Estimates(
        probability=from_logarithm(*answer[:2], most=1.0) if answer.log_probability > _LEAST_LOG else UNDEFINED,
        mean_time=from_logarithm(answer.log_time, answer.log_time_se),
        log10_probability=Estimate(min(log10, 0.0), se, (log10 - Z_95 * se, min(log10 + Z_95 * se, 0.0))),
    )


class Milestoned:
    """The legs for some lengths and starts, checked and ready to run. `scale` multiplies the spacing and run-up."""

    def __init__(
        self,
        plan: Plan,
        model: str,
        options: Mapping[str, object],
        seed: int,
        lengths: Sequence[float],
        starts: Sequence[float],
        initial_velocity: object,
        method: Method,
        scale: int = 1,
    ) -> None:
        self.built = registry.build(model, plan, options, start=starts[0], initial_velocity=initial_velocity)
        check_legs_have_meaning(model, plan)
        memory, self.starts = Memory(plan), starts
        course = Course(
            memory, lengths, starts, is_symmetric(plan.params, options), method.spacing, method.run_up, scale
        )
        if scale == 1 and course.spacing < 2 * (forgotten := float(memory.length(plan.drags[0]))):
            warn(
                f"spacing = {course.spacing:g} nm is short beside the {forgotten:.2g} nm that the motors remember, "
                "so the answer may be biased; leave it unset, or test it with check"
            )

        def build(kind: LegKind) -> registry.Built:
            velocity = ("down", initial_velocity, "up")[kind.direction + 1]
            if kind.direction and plan.params.shaped:  # Interpolated, since every milestone has a drag of its own.
                drag = np.clip(plan.drag(beginning(kind)), *plan.drags)
                velocity = float(plan.curve.velocities(drag)[int(kind.direction > 0)])
            return registry.build(model, plan, options, start=beginning(kind), initial_velocity=velocity)

        setups = leg_setups(course.kinds, list(map(build, course.kinds)), memory, seed ^ (scale - 1), method.max_time)
        self.campaign = Campaign(course, Launcher(course.kinds, setups, plan.landscape), method.effort)

    @property
    def simulated_seconds(self) -> float:
        """The time on the legs themselves, without their run-ups."""
        return float(self.campaign.launcher.tally.time.sum())

    def rows(self) -> list[ChainedPassage]:
        """By length, then by start."""
        campaign, rows = self.campaign, []
        for i, answers in enumerate(campaign.answers):
            for j, answer in enumerate(answers):
                estimates = estimates_of(answer)
                if answer.bound:
                    most = campaign.upper_bound(i, j)
                    estimates["probability"] = Estimate(0.0, most / Z_95, (0.0, most))
                rows.append(
                    ChainedPassage(
                        **estimates,
                        mean_time_is_lower_bound=False,
                        legs=campaign.legs,
                        spacing=campaign.course.spacing,
                        run_up=campaign.course.run_up,
                    )
                )
        return rows

    def shortfall(self) -> str | None:
        """Why the error that was asked for was not reached, if it was not."""
        campaign, effort = self.campaign, self.campaign.effort
        if campaign.reached:
            return None
        if math.isinf(campaign.error):
            return (
                f"in {campaign.legs:,} legs, some step of the way was never made, so the probability has only an upper "
                "bound; raise the limit of work, or lower the spacing"
            )
        limit = (
            ("trials", f"{effort.max_legs:,.0f} legs")
            if campaign.legs >= effort.max_legs
            else ("max_events", f"{effort.max_events:g} events")
        )
        return (
            f"rel_error = {effort.rel_error:g} was not reached: milestoning stopped at its limit of {limit[1]} with an "
            f"error of {campaign.error:.2g}; raise {limit[0]}, or ask for less"
        )

    @np.errstate(invalid="ignore", over="ignore")
    def along_the_spine(self, seed: int) -> tuple[Milestones, Residence]:
        """The errors are the scatter between redrawn sets of legs."""
        routes, tally = self.campaign.course.routes, self.campaign.launcher.tally
        most = max(len(route.milestones) for route in routes)
        positions = np.full((len(routes), most), np.nan)
        logs, log_errors = np.full((2, 2, len(routes), 2, most), np.nan)
        times, time_errors = np.empty((2, 2, len(routes), len(self.starts), BINS))
        random = np.random.default_rng(seed)
        redrawn = [tally.redrawn(random) for _ in range(_REDRAWS)]
        for i, route in enumerate(routes):
            count = len(route.milestones)
            positions[i, :count], (own_logs, own_times) = route.milestones, self._along(route, tally.legs())
            squares = np.zeros_like(own_logs), np.zeros_like(own_times)
            for legs in redrawn:
                for square, other, own in zip(squares, self._along(route, legs), (own_logs, own_times), strict=True):
                    square += (other - own) ** 2 / _REDRAWS
            logs[:, i, :, :count], log_errors[:, i, :, :count] = own_logs, np.nan_to_num(np.sqrt(squares[0]))
            times[:, i], time_errors[:, i] = own_times, np.sqrt(squares[1])
        probability, time = np.exp(logs)
        milestones = Milestones(
            direction=np.array(["up", "down"]),
            milestone_position=positions,
            milestone_probability=np.where(np.isfinite(logs[0]) & (logs[0] < _LEAST_LOG), np.nan, probability),
            milestone_probability_se=probability * log_errors[0],
            milestone_log10_probability=logs[0] / math.log(10),
            milestone_mean_time=time,
            milestone_mean_time_se=time * log_errors[1],
        )
        return milestones, Residence(times, time_errors)

    def _along(self, route: Route, legs: Legs) -> tuple[Floats, Floats]:
        """ln P and ln T from every state, and the residence times.

        A leg's time is spread evenly over the part of the spine that is nearer to its milestone than to any other.
        """
        chain, z = route.chain(legs), route.milestones
        cells, edges = (z[1:] + z[:-1]) / 2, np.linspace(0, z[-1], BINS + 1)
        cells[-1], residence = z[-1] if len(z) > 2 else cells[-1], np.empty((2, len(self.starts), BINS))
        for j, (first, journey) in enumerate(zip(route.firsts, route.journeys(chain, legs), strict=True)):
            ends = (z[first.below] + self.starts[j]) / 2, (z[first.above] + self.starts[j]) / 2
            for which, (on_first, inner) in enumerate(zip(*journey.times_spent(), strict=True)):
                below = np.interp(edges, cells, np.append(0, np.cumsum(inner))) + np.interp(edges, ends, (0, on_first))
                residence[which, j] = np.diff(below)
        return np.array([chain.log_success, chain.log_weighted_time - chain.log_success]), residence


def run_legs(runs: Mapping[int, Milestoned], context: Context, shards: Shards | None = None) -> dict[int, RegimeError]:
    """Run the rounds of several campaigns side by side, or read them from `shards`. Returns those that failed."""
    active = {point: run.campaign for point, run in runs.items()}
    failed: dict[int, RegimeError] = {}
    with Bar(1, "legs", context.progress) as bar:
        while True:
            rounds = {point: more for point, campaign in active.items() if (more := campaign.next_round()) is not None}
            if not (active := {point: active[point] for point in rounds}):
                return failed
            jobs, owners = [], []
            for point, campaign in active.items():
                launcher = campaign.launcher
                stored = shards.round(point, campaign.rounds, Tally._fields) if shards else None
                saved = Tally.from_arrays(stored, len(launcher.kinds))
                if saved is not None and np.array_equal(saved.launched, launcher.tally.launched + rounds[point]):
                    launcher.tally = saved
                    campaign.review()
                else:
                    jobs += (own := launcher.jobs(rounds[point]))
                    owners += [(point, index) for index in range(len(own))]
            if not jobs:
                continue
            error, wanted = (
                max(each.error for each in active.values()),
                min(each.effort.rel_error for each in active.values()),
            )
            left = max(
                sum(each.expected_legs - each.legs for each in active.values()), sum(len(job.trials) for job in jobs)
            )
            bar.aim(left, "legs" if math.isinf(error) else f"legs, error {error:.1%} toward {100 * wanted:g}%")
            with closing(context.engine.run(jobs, bar.advance)) as finished:
                for index, records in finished:
                    point, own_index = owners[index]
                    if point not in active:
                        continue
                    launcher = active[point].launcher
                    complete = launcher.receive(own_index, records)
                    try:
                        launcher.check_for_stalls(own_index)
                    except RegimeError as stalled:
                        failed[point], complete = stalled, False
                        del active[point]
                    if complete:
                        if shards:
                            shards.credit(context.engine.usage.versions, context.engine.usage.devices)
                            shards.add_round(point, active[point].rounds, launcher.tally._asdict())
                        active[point].review()
                    if not active:
                        break
