"""The one way from cases to answers.

A method is chosen for each case. Where legs cannot tell, whole trials do, unless the vesicle surely stalls.
A limit of a method is never a verdict on the vesicle.
"""

from collections.abc import Generator, Mapping
from typing import TypeAlias

from jaxmotors.compiler.heap import keep_small_blocks
from jaxmotors.ensemble.context import Context
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.methods.answer import Answer, error_of
from jaxmotors.methods.atlas.shelf import Shelf
from jaxmotors.methods.by_legs import by_legs
from jaxmotors.methods.by_trials import POPULATION_TRIALS, by_trials
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import Effort, check_method_suits
from jaxmotors.methods.members import Members
from jaxmotors.methods.rounds import Key, Rounds, run_rounds
from jaxmotors.results.questions import Questions

Problem: TypeAlias = tuple[Case, Effort]
_SPINES_AT_ONCE, _MORE_ON_A_CLUSTER = 128, 2
_ONCE_STALLED = 600.0
"""In s. A population's vesicle that would need over a day has trials only to count those that return."""


def solve(
    problems: Mapping[Key, Problem], context: Context, shelf: Shelf | None = None
) -> Generator[tuple[Key, Answer | InputError], None, None]:
    """Each case's answer, or why there is none, as it is found. No answer depends on the other cases' work.

    A caller that wants to know of the atlases gives the `shelf` for them.
    """
    keep_small_blocks()
    shelf = shelf or Shelf(problems.values(), context)
    room = _SPINES_AT_ONCE * (1 if context.scheduler is None else _MORE_ON_A_CLUSTER)
    bulk = {key: _bulk(case) / room for key, (case, _) in problems.items()}
    return run_rounds(
        {key: _answer(*problem, shelf, context) for key, problem in problems.items()}, context, bulk
    )


def _bulk(case: Case) -> float:
    """The memory that a case takes while it is under way, in tables of a spine."""
    return 8 if case.vesicles else 1 if case.params.shaped or case.params.along else 1 / 16


def _answer(case: Case, effort: Effort, shelf: Shelf, context: Context) -> Rounds[Answer]:
    check_method_suits(case, effort)
    method = shelf.method_for(case, effort)
    answer = Answer(Members(case.replace(), effort.defaults.sample))  # The copy's plan is freed with it.
    if method == "direct":
        yield from by_trials(answer, list(answer.members.cases), effort, context)
    else:
        causes = yield from by_legs(answer, effort, shelf if method == "atlas" else None, context)
        if case.vesicles:
            yield from _fall_back_for_some(answer, causes, effort, context)
        elif causes:
            answer = yield from _fall_back(answer, causes[0], effort, context)
    if answer.members.is_one and answer.members.refusals:
        raise answer.members.refusals[0]
    return answer


def _fall_back(by_legs: Answer, cause: str, effort: Effort, context: Context) -> Rounds[Answer]:
    """Legs that gave only a bound keep it, unless whole trials tell more."""
    case = by_legs.members.cases[0]
    if verdict := case.stall():
        raise RegimeError(verdict)
    answer = Answer(Members(case), gave_way=cause)
    yield from by_trials(answer, [0], effort._replace(residence=False), context)
    has_bounds = by_legs.milestones and not by_legs.milestones.sampler.stall
    return (
        by_legs
        if has_bounds and (answer.members.refusals or any(row.shortfall for row in answer.rows))
        else answer
    )


def _fall_back_for_some(
    answer: Answer, causes: Mapping[int, str], effort: Effort, context: Context
) -> Rounds[None]:
    """Each of those vesicles gets its share of a population's first round of trials."""
    stalled = [number for number in sorted(causes) if answer.members.cases[number].stall()]
    trials = Effort(trials=POPULATION_TRIALS * effort.defaults.sample, max_time=effort.max_time)
    yield from by_trials(
        answer, sorted(causes.keys() - set(stalled)), trials._replace(questions=effort.questions), context
    )
    yield from by_trials(answer, stalled, trials._replace(max_time=effort.max_time or _ONCE_STALLED), context)
    answer.error = error_of(answer.members.mixtures(), Questions())
