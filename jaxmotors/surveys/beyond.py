"""Spines that the atlas does not reach: a stall that the theory can vouch for, or else direct trials."""

import math
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.estimates import Estimate
from jaxmotors.ensemble.context import Context
from jaxmotors.milestoning.answers import Estimates
from jaxmotors.outcomes import TRANSLOCATED
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan
from jaxmotors.results.passage import Passage
from jaxmotors.results.translocation import DEFAULT_MAX_TIME, FEW_SUCCESSES
from jaxmotors.spine.drag import Geometry
from jaxmotors.theory.mean_field import force_spread, lifetime
from jaxmotors.theory.steady import ForceCurve
from jaxmotors.trials.direct import DirectTrials
from jaxmotors.trials.simulation import Simulation

_STALL_SECONDS = 86_400.0
_FAR_FROM_RUNNING = 3
"""Only at so many times the motors' own friction is a vesicle sure to do no more than jitter."""
_FIRST_TRIALS, _ERROR = 64, 0.02


def stall_in(motors: Parameters, geometry: Geometry, length: float) -> str | None:
    """The verdict that the vesicle stalls, if it would need over a day to cross some stretch of the spine.

    Where the drag is far too high for the vesicle to run, it creeps at the stable velocity and jitters. The
    jitter's diffusion coefficient is about (spread of the force/ζ)² times a motor's lifetime, and the faster
    way counts.
    """
    z = np.linspace(0, length, 2001)
    drags = np.asarray(geometry.drag(z, 24))
    curve = ForceCurve(motors, float(drags.min()))
    tight = drags > _FAR_FROM_RUNNING * curve.greatest_friction
    memory = max(float(lifetime(team, 0.0, motors.force_law)) for team in (motors.up, motors.down))
    with np.errstate(divide="ignore"):
        slowness = 1 / np.maximum(curve.velocities(drags)[:, 1], 0)
        resistance = drags / (np.float64(force_spread(motors)) * math.sqrt(2 * memory))
    edges = np.flatnonzero(np.diff(tight, prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2):
        stretch = slice(first, stop)
        creeping = slowness[stretch].sum() * z[1]
        jittering = (resistance[stretch].sum() * z[1]) ** 2
        if min(creeping, jittering) > _STALL_SECONDS:
            return (
                f"the vesicle stalls: from z = {z[first]:.4g} to {z[stop - 1]:.4g} nm the drag is up to "
                f"{drags[stretch].max():.3g} pN·s/nm, and it would need over a day to creep or jitter through"
            )
    return None


class Tried(NamedTuple):
    """What direct trials found, and the events that they cost."""

    passage: Passage
    events: float

    @property
    def estimates(self) -> Estimates:
        probability = self.passage.probability
        low, high = np.log10(probability.interval).tolist()
        log10 = Estimate(
            math.log10(probability.value), probability.se / probability.value / math.log(10), (low, high)
        )
        return {"probability": probability, "mean_time": self.passage.mean_time, "log10_probability": log10}

    @property
    def shortfall(self) -> str | None:
        """Why they give no answer, if they give none."""
        passage = self.passage
        if passage.unfinished:
            return (
                f"{passage.unfinished:,} of {passage.trials:,} direct trials had not ended within the budget"
            )
        if (passage.translocated or 0) < FEW_SUCCESSES:
            return (
                f"only {passage.translocated} of {passage.trials:,} direct trials were delivered, so the "
                f"probability is below {passage.probability.interval[1]:.2g}"
            )
        return None


def try_directly(plan: Plan, length: float, seed: int, events: float, context: Context) -> Tried:
    """Rounds of whole trials, until the errors are 2% or about so many events are spent."""
    rate = max(plan.event_rate(), 1.0)
    max_time = min(DEFAULT_MAX_TIME, events / rate / _FIRST_TRIALS)
    trials = DirectTrials(Simulation(plan, seed), [length], max_time=max_time)
    outcome, time, more = np.empty(0, np.int8), np.empty(0), _FIRST_TRIALS
    while True:
        ((_, records),) = context.engine.run([trials.job(range(len(outcome), len(outcome) + more))])
        arrays = trials.read(records)
        outcome, time = np.append(outcome, arrays["outcome"]), np.append(time, arrays["time"])
        passage = Passage.of(outcome, time)
        spent = rate * time.sum() + 200 * len(time)  # Starting a trial costs some events too.
        is_precise = np.sum(outcome == TRANSLOCATED) >= 100 and all(
            each.se <= _ERROR * each.value for each in (passage.probability, passage.mean_time)
        )
        more = int(len(outcome) * min(3, events / spent - 1))
        if is_precise or passage.unfinished or more < len(outcome) / 10:
            return Tried(passage, spent)
