"""An emulator, and its check against fresh runs of milestoning."""

import math

import numpy as np

from jaxmotors.analysis.estimates import from_logarithm, normal
from jaxmotors.ensemble.context import Context, seeds_from
from jaxmotors.errors import InputError, warn
from jaxmotors.methods.answer import Answer
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import Effort
from jaxmotors.methods.regression.training import values_at
from jaxmotors.methods.regression.values import case_at
from jaxmotors.methods.solve import solve
from jaxmotors.quantities import optional, whole
from jaxmotors.results.emulator import EmulatorFit
from jaxmotors.results.emulator_check import CheckedPoint, EmulatorCheck
from jaxmotors.results.passage import Passage
from jaxmotors.units import Quantity

_EFFORT = Effort("milestones", rel_error=0.025, max_events=2e9)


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
        case = Case(self.parameters, str(self.model), options=self.options)
        with context:
            fresh = dict(
                solve({i: (case_at(case, at[i], end, start, seeds[i]), _EFFORT) for i in chosen}, context)
            )
        checked = []
        for i in chosen:
            log_probability, time, log_probability_se, time_se = emulated[i].tolist()
            log10 = normal(min(log_probability, 0.0) / math.log(10), log_probability_se / math.log(10))
            row = (
                answer.rows[0]
                if isinstance(answer := fresh[i], Answer) and not answer.rows[0].shortfall
                else Passage()
            )
            own = Passage(log10_probability=log10, mean_time=from_logarithm(math.log(time), time_se / time))
            checked.append(CheckedPoint(at[i], own, row))
        result = EmulatorCheck(end, context.seed, checked)
        if result.agrees is False:
            warn(
                "the check failed: fresh runs give other answers; emulate a smaller box, or raise max_events"
            )
        return result
