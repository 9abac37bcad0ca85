"""The trials or the legs of each vesicle that stands for a population, and the rows that they add up to."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.attempts import Attempt, Counted
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.retries import Retry
from jaxmotors.ensemble.context import Context, seeds_from
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.io.store import Arrays
from jaxmotors.milestoning.method import Method
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.models.registry import MODELS
from jaxmotors.numerics import Floats
from jaxmotors.outcomes import TRANSLOCATED, UNFINISHED
from jaxmotors.parameters import Parameters, geometry_of
from jaxmotors.plan import Plan
from jaxmotors.populations.vesicles import Vesicles
from jaxmotors.results.passage import ChainedPassage, Passage, is_random, times_of
from jaxmotors.results.timing import Questions
from jaxmotors.saved_work import SavedWork
from jaxmotors.settings.inputs import Start, check_starts, lengths_in, start_in
from jaxmotors.trials.calibration import with_rates
from jaxmotors.trials.direct import DirectTrials, simulated_seconds
from jaxmotors.trials.limit import Limit
from jaxmotors.trials.simulation import Simulation

T = TypeVar("T")

NUMBERS_EACH = 100_000
"""A population's work is saved under so many numbers. The upper half are for its second pass of legs."""
_LEAST_TRIALS = 4
_FIRST_ERROR = 0.12
IN_PLACE_OF_LEGS = 2000
"""The trials of a whole population. A vesicle for which legs cannot tell gets its share of them."""
_LEAST_THAT_COUNT = 3
_MOST_GROWTH = 8
_FULL_LIMIT = 1 / 32
"""A vesicle with less weight than this has less than a trial's whole limit of work, in proportion."""
_DELIVERIES, _FURTHER, _LEAST_FURTHER, _LAST_CHANCE = 3, 16, 256, 1e-4
"""For retries, a vesicle's trials go on to its third delivery. They stop at 16 times its share or at 256,
whichever is more, or where a vesicle would go on so long only with a chance of 1e-4.
"""


class Common(NamedTuple):
    """All that the vesicles share. The `start` may be each one's own radius.

    At the places `own_heads`, the length is a middling vesicle's, and each is run to its own head.
    """

    params: Parameters
    lengths: Sequence[float]
    start: Start
    seed: int
    model: str
    options: Mapping[str, object] = {}
    initial_velocity: object = "up"
    own_heads: Sequence[int] = ()

    def lengths_for(self, vesicle: Parameters) -> list[float]:
        return [
            lengths_in(vesicle, None)[0] if place in self.own_heads else length
            for place, length in enumerate(self.lengths)
        ]


class Member(NamedTuple):
    """A vesicle that starts within some of the lengths and fits as far. `places` numbers those."""

    params: Parameters
    places: list[int]
    lengths: list[float]
    start: float
    seed: int
    weight: float


class PopulationRun:
    """Until its work is done, a member's attempts are unknown.

    Attributes:
        members: by the vesicle's number in the sample.
        refusals: why a member could not be simulated.
        simulated_seconds, events, legs: of all the members so far. The events are a guess, for trials.
    """

    def __init__(self, vesicles: Vesicles, common: Common, share: float = 1.0) -> None:
        self.common = common
        if not isinstance(common.start, str):
            check_starts(common.lengths, [common.start])
        sample_seed, *_ = seeds_from(common.seed, 1, purpose=31)
        self._sample = sample = vesicles.sample(common.params, common.lengths, sample_seed, share)
        seeds, weights = seeds_from(common.seed, len(sample.params), purpose=32), sample.samples.mean(0)
        self.members: dict[int, Member] = {}
        self._beyond_an_end = 0.0
        self._attempts: list[list[Attempt | None]] = [[None] * len(seeds) for _ in common.lengths]
        for i, params in enumerate(sample.params):
            start, lengths = start_in(params, common.start), common.lengths_for(params)
            fitting = [place for place, length in enumerate(lengths) if _fits(params, length)]
            for place in fitting:
                self._attempts[place][i] = Counted.unknown()
            if places := [place for place in fitting if start <= lengths[place]]:
                own = [lengths[place] for place in places]
                self.members[i] = Member(params, places, own, start, seeds[i], weights[i])
            self._beyond_an_end += weights[i] * (places != fitting)
        self.refusals: dict[int, InputError] = {}
        self.simulated_seconds, self.events, self.legs = 0.0, 0.0, 0
        self.method, self._spacings = "direct", [(math.nan, math.nan)]

    def record(self, member: int, attempts: Iterable[Attempt]) -> None:
        for place, attempt in zip(self.members[member].places, attempts, strict=True):
            self._attempts[place][member] = attempt

    def mixtures(self) -> list[Mixture]:
        """By length."""
        return [Mixture(list(own), *self._sample[1:]) for own in self._attempts]

    def rows(self, by_legs: bool) -> list[Passage]:
        """By length."""
        rows: list[Passage] = []
        for mixture in self.mixtures():
            arrivals = Arrivals(mixture)
            row = Passage(
                probability=arrivals.probability,
                mean_time=arrivals.mean_time,
                mean_time_is_lower_bound=arrivals.is_lower_bound,
                method=self.method,
                **times_of(mixture),
            )
            if by_legs:
                spacing, run_up = (
                    None if math.isnan(each) else each for each in np.fmax.reduce(self._spacings).tolist()
                )
                log10 = arrivals.log10_probability
                rows.append(
                    ChainedPassage(
                        **vars(row), log10_probability=log10, spacing=spacing, run_up=run_up, legs=self.legs
                    )
                )
                continue
            trials = [each for each in mixture.attempts if isinstance(each, Counted) and each.horizon > 0]
            counts = [(each.delivered.total, each.returned.total, each.unfinished) for each in trials]
            translocated, returned, unfinished = np.reshape(counts, (-1, 3)).sum(0).astype(int).tolist()
            counted = {"translocated": translocated, "returned": returned, "unfinished": unfinished}
            rows.append(dataclasses.replace(row, trials=sum(counted.values()), **counted))
        return rows

    def doubts(self, rel_error: float | None = None) -> list[str]:
        """What a user should be warned of."""
        doubts = []
        if self._beyond_an_end:
            doubts.append(
                f"{100 * self._beyond_an_end:.2g}% of the vesicles would start beyond the shortest length, "
                "which its intervals allow for; give a start within it"
            )
        if self.refusals:
            share = sum(self.members[i].weight for i in self.refusals)
            doubts.append(
                f"{100 * share:.2g}% of the vesicles could not be simulated, which the intervals allow for; "
                f"for one of them, {next(iter(self.refusals.values()))}"
            )
        for mixture in self.mixtures():
            parts = mixture.weights * mixture.chances
            by_legs = not any(isinstance(each, Counted) and each.delivered.total for each in mixture.attempts)
            if len(mixture.samples) > 1 and by_legs and parts.sum() < _LEAST_THAT_COUNT * parts.max():
                doubts.append(
                    "a few vesicles of the sample make most of the deliveries, so even the error is "
                    "uncertain; raise sample_size"
                )
        if rel_error and (error := self.error()) > rel_error:
            doubts.append(
                f"rel_error = {rel_error:g} was not reached: the population's error is {error:.2g}; raise "
                "sample_size and the limit of work, or ask for less"
            )
        return list(dict.fromkeys(doubts))

    def error(self, questions: Questions | None = None) -> float:
        """The greatest relative one, of a probability or a mean time.

        With `questions`, that of a chance with retries counts too, as a share of a half.
        """
        errors = [0.0]
        for mixture in (mixture for mixture in self.mixtures() if mixture.fitting):
            if questions and questions.retry:
                errors += [
                    2 * each.se for each in Arrivals(mixture, questions.retry).within(questions.within)
                ]
            arrivals = Arrivals(mixture)
            errors += [
                arrivals.log10_probability.se * math.log(10),
                arrivals.mean_time.se / (arrivals.mean_time.value or 1),
            ]
        return float(np.nan_to_num(errors, nan=np.inf).max())

    def by_legs(self, method: Method, work: SavedWork, questions: Questions, number: int = 0) -> None:
        """First all alike and roughly, and then each as precisely as its part in the answers needs."""
        rough = method._replace(
            rel_error=max(_FIRST_ERROR, method.rel_error),
            max_events=method.max_events / max(len(self.members), 1) / 2,
            max_legs=method.max_legs / max(len(self.members), 1) / 2,
        )
        runs = self._made(
            self.members,
            lambda own, member: MilestoneRun(own, member.lengths, [member.start], rough),
            work.context,
        )
        answered = self._run_legs(runs, work, number * NUMBERS_EACH)
        parts = self._parts()
        for i, run in answered.items():
            run.method = method._replace(
                rel_error=max(0.8 * method.rel_error / math.sqrt(parts[i] + 1e-12), method.rel_error),
                max_events=rough.max_events + method.max_events * parts[i] / 2,
                max_legs=rough.max_legs + method.max_legs * parts[i] / 2,
            )
        finer = {i: run for i, run in answered.items() if run.error > run.method.rel_error}
        self._run_legs(finer, work, number * NUMBERS_EACH + NUMBERS_EACH // 2)
        for run in runs.values():
            self.legs += run.legs
            self.simulated_seconds += float(run.sampler.tally.time.sum())
            self._spacings.append((run.milestones.spacing, run.milestones.run_up))
            self.method = "milestones" if run.milestones.memory else self.method
        beyond = [
            i
            for i in self.members
            if i not in answered and isinstance(self.refusals.get(i), RegimeError | None)
        ]
        by_trials(
            {number: self},
            {number: IN_PLACE_OF_LEGS},
            Limit.of(method.max_time, questions.within),
            work,
            questions.retry,
            {number: beyond},
        )

    def _run_legs(
        self, runs: Mapping[int, MilestoneRun], work: SavedWork, first: int
    ) -> dict[int, MilestoneRun]:
        """Those that give an answer."""
        failures, answered = work.legs({first + i: run for i, run in runs.items()}), {}
        for i, run in runs.items():
            if not failures[first + i] and all(attempts := run.attempts()):
                self.record(i, filter(None, attempts))
                answered[i] = run
        return answered

    def _parts(self) -> Floats:
        """By vesicle, its greatest share in any probability, or in the sum of the times of delivery."""
        parts: list[Floats] = [np.zeros(len(self._sample.params))]
        for mixture in self.mixtures():
            times = [each.totals.time[0] if each else 0 for each in mixture.attempts]
            for part in (mixture.weights * mixture.chances, mixture.weights * mixture.chances * times):
                parts.append(part / (part.sum() or 1))
        return np.max(parts, 0)

    def _made(
        self, members: Iterable[int], make: Callable[[Simulation, Member], T], context: Context
    ) -> dict[int, T]:
        """For each that is not refused. What is wrong with every member is wrong with the study."""
        made, common = {}, self.common
        for i in members:
            member = self.members[i]
            self.refusals.pop(i, None)
            try:
                plan = Plan(member.params, max(member.lengths), warns=False, quick=True)
                simulation = Simulation(
                    plan, member.seed, common.model, common.options, common.initial_velocity
                )
                made[i] = with_rates(lambda own, member=member: make(own, member), simulation, context)  # type: ignore[misc]
            except InputError as error:
                self.refusals[i] = error
        mistakes = [error for error in self.refusals.values() if not isinstance(error, RegimeError)]
        if mistakes and len(mistakes) == len(self.members):
            raise mistakes[0]
        return made

    def trials_of(self, members: Iterable[int], limit: Limit, context: Context) -> dict[int, DirectTrials]:
        """A population has a few vesicles that all but stick, and each may need a batch of its own."""

        def make(simulation: Simulation, member: Member) -> DirectTrials:
            events = limit.events * min(member.weight / _FULL_LIMIT, 1)
            return DirectTrials(simulation, member.lengths, member.start, limit._replace(events=events))

        return self._made(members, make, context)

    def record_trials(self, member: int, arrays: Arrays, share: int) -> bool:
        """Returns whether more trials could tell more of its retries. Its `share` of them always counts.

        Any after those count up to, but not with, the delivery that ends them. So every estimate stays
        unbiased (Girshick, Mosteller and Savage, 1946).
        """
        params, attempts = self.members[member].params, []
        has_no_drive = MODELS[self.common.model].has_motors and not (
            params.up.motors or params.temperature or params.load < 0 or params.along
        )
        for outcome, time in zip(arrays["outcome"], arrays["time"], strict=True):
            deliveries = np.flatnonzero(outcome == TRANSLOCATED)
            kept = max(deliveries[_DELIVERIES - 1], share) if len(deliveries) >= _DELIVERIES else None
            attempt = Counted.of(outcome[:kept], time[:kept], is_random(self.common.model))
            attempts.append(dataclasses.replace(attempt, is_hopeless=has_no_drive and not len(deliveries)))
        self.record(member, attempts)
        has_few = (arrays["outcome"] == TRANSLOCATED).sum(1).min() < _DELIVERIES
        return bool(has_few and attempt.random and not has_no_drive and UNFINISHED not in arrays["outcome"])


def by_trials(
    runs: Mapping[int, PopulationRun],
    trials: Mapping[int, int],
    limit: Limit,
    work: SavedWork,
    retry: Retry | None,
    only: Mapping[int, Sequence[int]] | None = None,
) -> None:
    """So many for each population, shared among the members that fit. `only` some of them may get theirs.

    With a `retry`, those that are seldom delivered get more, since they make the most attempts.
    """
    simulations, shares = {}, {}
    for number, run in runs.items():
        weights = [member.weight for member in run.members.values()]
        by_member = dict(zip(run.members, _shared(trials[number], weights), strict=True))
        members = run.members if only is None else only[number]
        for i, simulation in run.trials_of(members, limit, work.context).items():
            simulations[number * NUMBERS_EACH + i], shares[number * NUMBERS_EACH + i] = (
                simulation,
                by_member[i],
            )
    counts, spent = dict(shares), {}
    while counts:
        further = {}
        for key, arrays in work.trials({key: simulations[key] for key in counts}, counts):
            number, member = divmod(key, NUMBERS_EACH)
            has_few = runs[number].record_trials(member, arrays, shares[key])
            spent[key] = simulated_seconds(arrays["time"]), counts[key]
            if has_few and counts[key] < (most := _most_trials(shares[key], retry)):
                further[key] = min(4 * counts[key], most)
        counts = dict(sorted(further.items()))
    for key, (seconds, count) in sorted(spent.items()):
        run = runs[key // NUMBERS_EACH]
        run.simulated_seconds += seconds
        run.events += seconds * simulations[key].steps_per_second + 200 * count


def _most_trials(share: int, retry: Retry | None) -> int:
    if retry is None or retry.chance == 0:
        return share
    attempts = math.log(_LAST_CHANCE) / math.log(retry.chance) if retry.chance < 1 else math.inf
    return math.ceil(min(max(_FURTHER * share, _LEAST_FURTHER), attempts))


def until_precise(
    runs: Mapping[int, PopulationRun],
    trials: int,
    method: Method,
    work: SavedWork,
    questions: Questions,
) -> None:
    """From so many trials, begin again with more for as long as those cut the error and the limits allow."""
    counts, errors = dict.fromkeys(runs, trials), dict.fromkeys(runs, math.inf)
    limit = Limit.of(method.max_time, questions.within)
    while counts:
        events = {number: runs[number].events for number in counts}
        by_trials({number: runs[number] for number in counts}, counts, limit, work, questions.retry)
        for number, count in list(counts.items()):
            error, cost = runs[number].error(questions), runs[number].events - events[number]
            growth = min(max(1.3 * (error / method.rel_error) ** 2, 2), _MOST_GROWTH)
            growth = min(
                growth, (method.max_events - runs[number].events) / max(cost, 1), method.max_legs / count
            )
            if error <= method.rel_error or growth < 1.3 or 0.9 * errors[number] < error < math.inf:
                del counts[number]
            else:
                counts[number], errors[number] = int(count * growth), error


def _shared(trials: int, weights: Sequence[float]) -> list[int]:
    """A tenth goes to all alike, and the rest by weight. Each needs a few for its error."""
    least = max(_LEAST_TRIALS, trials // (10 * max(len(weights), 1)))
    ends = np.round(max(trials - least * len(weights), 0) * np.cumsum(weights) / (sum(weights) or 1))
    return (least + np.diff(ends, prepend=0).astype(int)).tolist()


def _fits(params: Parameters, length: float) -> bool:
    geometry = geometry_of(params)
    return geometry is None or geometry.fits(0, length)
