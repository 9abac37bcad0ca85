"""One passage among many, such as a row of a survey or a point of an emulator's box, and its answer."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.attempts import Attempt
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.milestoning.answers import Answer
from jaxmotors.milestoning.method import Method
from jaxmotors.milestoning.rounds import Key, Rounds, run_legs
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Floats
from jaxmotors.parameters import Parameters, geometry_of
from jaxmotors.plan import Plan
from jaxmotors.spine.drag import Geometry
from jaxmotors.trials.simulation import Simulation

_AT_ONCE = 32


class Case(NamedTuple):
    params: Parameters
    length: float
    start: float
    seed: int

    @property
    def geometry(self) -> Geometry:
        geometry = geometry_of(self.params)
        assert geometry is not None
        return geometry

    def with_model_of(self, simulation: Simulation) -> Simulation:
        return simulation._replace(plan=Plan(self.params, self.length, warns=False), seed=self.seed)


class Solved(NamedTuple):
    """`tally` holds the legs that ran for this case alone, and `own_variance` what they add to ln P and ln T.

    `steepest` is as in a `SpineChain`.
    """

    answer: Answer
    method: str
    tally: Tally
    own_variance: Floats
    attempt: Attempt | None
    steepest: float = 0.0

    @classmethod
    def of(cls, run: MilestoneRun) -> "Solved":
        ((answer,),) = run.answers
        if answer.bound:
            raise RegimeError(run.shortfall())
        variance = np.square([answer.log_probability_se, answer.log_time_se])
        return cls(answer, run.milestones.method, run.sampler.tally, variance, run.attempts()[0])


def by_milestoning(simulation: Simulation, case: Case, method: Method) -> Rounds[Solved]:
    run = MilestoneRun(case.with_model_of(simulation), [case.length], [case.start], method)
    yield from run.rounds()
    return Solved.of(run)


def in_batches(
    cases: Mapping[Key, Case], study: Callable[[Case], Rounds[Solved]], context: Context
) -> Iterator[tuple[Key, Solved | InputError]]:
    """Each spine's answer, or why there is none. Only a few are in memory at a time."""
    keys = list(cases)
    with Bar(len(cases), "spines solved", context.progress) as bar:
        for first in range(0, len(keys), _AT_ONCE):
            some = keys[first : first + _AT_ONCE]
            yield from run_legs({key: study(cases[key]) for key in some}, context).items()
            bar.advance(len(some))


def milestoned(
    simulation: Simulation, cases: Mapping[Key, Case], method: Method, context: Context
) -> dict[Key, Solved | InputError]:
    return run_legs({key: by_milestoning(simulation, case, method) for key, case in cases.items()}, context)
