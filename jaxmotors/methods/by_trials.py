"""Whole trials of a case's vesicles: a fixed number, or more and more until the error is small enough."""

import bisect
import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.outcomes import TRANSLOCATED, UNFINISHED
from jaxmotors.analysis.retries import Retry
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.observers.exits import ExitObserver, ExitObserverInRounds
from jaxmotors.io.shards import Arrays
from jaxmotors.methods.answer import Answer, error_of
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import MOST_TRIALS, Effort
from jaxmotors.methods.members import Members
from jaxmotors.methods.milestoning.tally import START_STEPS
from jaxmotors.methods.rounds import Rounds
from jaxmotors.methods.trials.advice import forecast
from jaxmotors.methods.trials.direct import DirectTrials, simulated_seconds
from jaxmotors.methods.trials.limit import Limit
from jaxmotors.methods.trials.sampler import TrialRound
from jaxmotors.models.table import MODELS

POPULATION_TRIALS = 2000
"""The first round of a population."""
_FIRST_OF_A_BUDGET, _MOST_GROWTH = 64, 8
_LEAST_DELIVERIES = 30
"""A standard error from fewer times is itself too uncertain to stop on."""
_FULL_LIMIT = 1 / 32
"""A vesicle with a smaller share than this has less than a trial's whole limit of work, in proportion."""
_DELIVERIES, _FURTHER, _LEAST_FURTHER, _LAST_CHANCE = 3, 16, 256, 1e-4
"""For retries, the trials of a population's vesicle go on to its third delivery. They stop at 16 times its
share or at 256, whichever is more, or where a vesicle would go on so long only with a chance of 1e-4.
"""


def by_trials(answer: Answer, numbers: Iterable[int], effort: Effort, context: Context) -> Rounds[None]:
    """Run the members of these numbers. Each has its share of the trials of the whole case."""
    members, fixed = answer.members, effort.fixed_trials
    most, limit = fixed or _most_trials(members, effort), Limit.of(effort.max_time, effort.questions.within)
    in_rounds = not fixed or effort.trial_events < math.inf

    def samplers_for(case: Case) -> list[DirectTrials]:
        own_limit = limit._replace(events=limit.events * min((case.share or 1) / _FULL_LIMIT, 1))
        observer = ExitObserverInRounds if in_rounds else ExitObserver
        return [DirectTrials(case, start, own_limit, effort.residence, observer) for start in case.starts]

    if not (samplers := members.made(numbers, samplers_for, context)):
        return
    if members.is_one:
        answer.built = samplers[0][0].built
        # To reach a relative error takes about 1/(P·error²) trials, and P is seldom above a tenth.
        likely = fixed or min(most, round(10 / effort.aim**2))
        if effort.trial_events == math.inf and (
            warning := forecast(members.cases[0], answer.built, likely, limit)
        ):
            context.caution(warning)
    first = _FIRST_OF_A_BUDGET if effort.max_events else effort.defaults.round
    count, error = min(first if members.is_one else POPULATION_TRIALS, most) if in_rounds else most, math.inf
    before_count = 0
    while True:
        runs = yield from _run(members, samplers, count, effort.questions.retry)
        events = sum(float(np.sum(arrays["steps"].max(0) + START_STEPS, dtype=float)) for arrays in runs)
        before, error = error, math.inf if fixed else _error(members, effort)
        has_stagnated = not members.is_one and 0.9 * before < error < math.inf  # Its sample sets the error.
        is_lost = not effort.defaults.takes_bounds and any(UNFINISHED in each["outcome"] for each in runs)
        is_stuck = members.is_one and not fixed and (is_lost or any(each.is_stuck for each in samplers[0]))
        more = min(_next_count(count, error, events, members.is_one, effort), most)
        if error <= effort.aim or more == count or has_stagnated or is_stuck:
            break
        before_count, count = count, more
    if members.is_one and effort.rel_error and error <= effort.aim:
        runs = _fewest_that_suffice(
            members, samplers[0], range(count, before_count, -effort.defaults.round)[::-1], effort
        )
    answer.events += events
    answer.simulated_seconds += sum(simulated_seconds(arrays["time"]) for arrays in runs)
    answer.trials = runs if members.is_one else ()
    if not fixed:
        answer.error = error
        answer.limit = "trials" if count == most else "max_time" if is_stuck else "max_events"
    elif count < fixed:
        context.caution(f"the limit of work allowed only {count:,} of the {fixed:,} trials; raise max_events")


def _most_trials(members: Members, effort: Effort) -> int:
    if effort.trials or effort.rel_error or members.is_one:
        return int(effort.trials or MOST_TRIALS)
    share = effort.trial_events / effort.defaults.trial_events
    return int(np.clip(effort.defaults.population_trials * share, POPULATION_TRIALS, MOST_TRIALS))


def _next_count(count: int, error: float, events: float, is_one: bool, effort: Effort) -> int:
    """The trials in all after the next round. It is `count` once the limit of work is near."""
    growth = np.clip(1.05 * (error / effort.aim) ** 2, 1.0 if is_one else 2.0, _MOST_GROWTH)
    wanted = effort.defaults.round * math.ceil(count * growth / effort.defaults.round)
    affordable = effort.trial_events / events
    return int(min(wanted, count * affordable)) if affordable > 1.1 else count


def _error(members: Members, effort: Effort) -> float:
    mixtures = [mixture for mixture in members.mixtures() if mixture.fitting]
    has_few = any(mixture.deliveries < _LEAST_DELIVERIES for mixture in mixtures)
    return math.inf if has_few else error_of(mixtures, effort.questions)


def _run(
    members: Members, samplers: Mapping[int, Sequence[DirectTrials]], trials: int, retry: Retry | None
) -> Rounds[list[Arrays]]:
    """So many for each start of the whole case. Returns those of each member and start.

    With a `retry`, a population's vesicles that are seldom delivered get more, since they make most attempts.
    """
    shares, runs = members.shared(trials), {}
    counts = {number: shares[number] for number in samplers}
    while counts:
        yield [TrialRound(sampler, count) for number, count in counts.items() for sampler in samplers[number]]
        further = {}
        for number, count in counts.items():
            runs[number] = [sampler.first(count) for sampler in samplers[number]]
            has_few = _record(members, number, runs[number], shares[number])
            if has_few and not members.is_one and count < (most := _most_for_retries(shares[number], retry)):
                further[number] = min(4 * count, most)
        counts = further
    return [arrays for by_start in runs.values() for arrays in by_start]


def _fewest_that_suffice(
    members: Members, samplers: Sequence[DirectTrials], counts: range, effort: Effort
) -> list[Arrays]:
    """The last of the `counts` is enough. A run so ends where it would if it had looked after every one."""

    def recorded(count: int) -> list[Arrays]:
        runs = [sampler.first(count) for sampler in samplers]
        _record(members, 0, runs, count)
        return runs

    def suffices(count: int) -> bool:
        recorded(count)
        return _error(members, effort) <= effort.aim

    return recorded(counts[bisect.bisect_left(counts[:-1], True, key=suffices)])


def _record(members: Members, number: int, by_start: Sequence[Arrays], share: int) -> bool:
    """Returns whether more trials could tell more of the member's retries. Its `share` of them always counts.

    Any after those count up to, but not with, the delivery that ends them. So every estimate stays
    unbiased (Girshick, Mosteller and Savage, 1946).
    """
    case, attempts = members.cases[number], []
    params, kernel = case.params, MODELS[case.model]
    has_no_drive = kernel.has_motors and not (
        params.up.motors or params.temperature or params.load < 0 or params.along
    )
    outcomes, times = (np.stack([arrays[name] for arrays in by_start], 1) for name in ("outcome", "time"))
    for passage in np.ndindex(outcomes.shape[:2]):
        deliveries = np.flatnonzero(outcomes[passage] == TRANSLOCATED)
        kept = max(deliveries[_DELIVERIES - 1], share) if len(deliveries) >= _DELIVERIES else None
        attempt = Counted.of(outcomes[passage][:kept], times[passage][:kept], kernel.random)
        is_hopeless = has_no_drive and not len(deliveries) and not members.is_one
        attempts.append(dataclasses.replace(attempt, is_hopeless=is_hopeless))
    members.record(number, attempts)
    has_few = (outcomes == TRANSLOCATED).sum(-1).min() < _DELIVERIES
    return bool(has_few and kernel.random and not has_no_drive and UNFINISHED not in outcomes)


def _most_for_retries(share: int, retry: Retry | None) -> int:
    if retry is None or retry.chance == 0:
        return share
    attempts = math.log(_LAST_CHANCE) / math.log(retry.chance) if retry.chance < 1 else math.inf
    return math.ceil(min(max(_FURTHER * share, _LEAST_FURTHER), attempts))
