"""An emulator, and its check against fresh runs of milestoning."""

import math

import numpy as np

from jaxmotors.analysis.estimates import UNDEFINED
from jaxmotors.ensemble.context import Context, seeds_from
from jaxmotors.errors import InputError, warn
from jaxmotors.milestoning.answers import Answer
from jaxmotors.milestoning.cases import Solved, milestoned
from jaxmotors.milestoning.method import Method
from jaxmotors.parameter_space.training import values_at
from jaxmotors.parameter_space.values import case_at
from jaxmotors.plan import Plan
from jaxmotors.quantities import optional, whole
from jaxmotors.results.emulator import EmulatorFit
from jaxmotors.results.emulator_check import Answered, CheckedPoint, EmulatorCheck
from jaxmotors.trials.simulation import Simulation
from jaxmotors.units import Quantity

_METHOD = Method(rel_error=0.025, max_events=2e9)


class Emulator(EmulatorFit):
    """P and T as smooth functions of a few parameters, the length and the start."""

    def check(
        self,
        points: Quantity = 6,
        *,
        length: Quantity | None = None,
        seed: Quantity | None = None,
        progress: bool = True,
    ) -> EmulatorCheck:
        """Compare it with fresh runs of milestoning at random points of the box.

        In a cylinder the default length is 200 nm, if it reaches that.
        """
        context, count, names = Context(seed, progress=progress), whole("points", points), list(self.ranges)
        end, start = optional("length", length) or self._run.length, self._run.start
        if not self.is_for_one_passage:
            end, start = end or max(200.0, math.ceil(self.least_length)), start or 2 * self.least_start
        given = None if isinstance(start, str) else start  # The vesicle's radius is the call's default.
        random = np.random.default_rng(seeds_from(context.seed, 1, purpose=1))
        values = values_at(self._box, names, random.uniform(-1, 1, (8 * count, len(names))))
        emulated = np.array(self(dict(zip(names, values.T, strict=True)), end, given), float).T
        chosen = np.flatnonzero(np.isfinite(emulated[:, 0]))[:count].tolist()
        if not chosen:
            raise InputError(
                f"the emulator has no answer at any point tried; give a length of {self.least_length:.0f} nm "
                "or more"
            )
        seeds = seeds_from(context.seed, len(values), purpose=2)
        at = {i: dict(zip(names, values[i].tolist(), strict=True)) for i in chosen}
        cases = {i: case_at(self.parameters, at[i], end, start, seeds[i]) for i in chosen}
        first = cases[chosen[0]]
        simulation = Simulation(
            Plan(first.params, first.length, warns=False), 0, str(self.model), self.options
        )
        checked = []
        for i, found in milestoned(simulation, cases, _METHOD, context).items():
            log_probability, time, log_probability_se, time_se = emulated[i].tolist()
            own = Answer(log_probability, log_probability_se, math.log(time), time_se / time)
            fresh = _answered(found.answer) if isinstance(found, Solved) else Answered(UNDEFINED, UNDEFINED)
            checked.append(CheckedPoint(at[i], _answered(own), fresh))
        result = EmulatorCheck(end, context.seed, checked)
        if result.agrees is False:
            warn(
                "the check failed: fresh runs give other answers; emulate a smaller box, or raise max_events"
            )
        return result


def _answered(answer: Answer) -> Answered:
    estimates = answer.estimates()
    return Answered(estimates["log10_probability"], estimates["mean_time"])
