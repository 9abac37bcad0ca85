"""When to stop running legs, and until then which kinds to run."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from jaxmotors.errors import RegimeError, warn
from jaxmotors.methods.milestoning.sampler import LegRound, LegSampler
from jaxmotors.methods.milestoning.tally import Tally
from jaxmotors.methods.rounds import Rounds
from jaxmotors.numerics import Floats, Integers

_LEAST_WORK_IN_A_ROUND, _MOST_WORK_IN_A_ROUND = 1e7, 4e9
"""In steps. A smaller round would spend most of its time waiting for its last legs."""
_FIRST_LEGS = 16


def more_legs(
    variance: Floats, tally: Tally, error: float, near: float, max_events: float, max_legs: float = math.inf
) -> Integers | None:
    """Of each kind, or None once every estimate has that `error` or a limit is reached.

    `variance` is what each kind of leg (axis 1) adds to each estimate. The work doubles in each round until
    the errors are `near` and the rounds are not small, and then grows by a quarter.
    """
    totals, launched, cost = variance.sum(1), tally.launched.ravel(), tally.work_per_leg.ravel()
    spent, legs_left = float(tally.work.sum()), max_legs - float(launched.sum())
    if np.isnan(totals).any():  # No limit would be reached, and no round would hold a leg.
        raise RegimeError("legs cannot tell: the error of an estimate is undefined; use direct trials")
    if totals.max() <= error**2 or spent >= max_events or legs_left <= 0:
        return None
    need = (totals / totals.max()) ** 3 @ variance  # The worst estimates count most.
    budget = spent if totals.max() > near**2 else max(spent / 4, min(spent, _LEAST_WORK_IN_A_ROUND))
    more = _allocated(need, launched, cost, spent, min(budget, _MOST_WORK_IN_A_ROUND))
    allowed = min(1.0, (max_events - spent) / float(more @ cost), legs_left / float(more.sum()))
    legs = np.diff(np.ceil(np.cumsum(more * allowed) - 1e-6), prepend=0).astype(int)
    return legs.reshape(tally.launched.shape) if legs.any() else None


def spend(
    samplers: Sequence[LegSampler], worth: Callable[[Tally], Floats], events: float, label: str = "legs"
) -> Rounds[Tally]:
    """A fixed budget, for legs that serve answers not yet asked for. Kinds that stall get no more.

    `worth` stands for the variance of one leg, by kind and sampler.
    """
    tally = Tally.stacked(each.tally for each in samplers)
    while True:
        variance = worth(tally) * (tally.stalled == 0) / np.maximum(tally.launched, 1)
        more: Integers | None = _FIRST_LEGS * (variance > 0)
        if tally.launched.any():
            more = more_legs(variance.reshape(1, -1), tally, 0.0, 0.0, events)
        if more is None:
            break
        left = float(tally.launched.sum()) * (events / max(float(tally.work.sum()), 1) - 1)
        yield [LegRound(dict(zip(samplers, more.T, strict=True)), left, label, gives_up=False)]
        tally = Tally.stacked(each.tally for each in samplers)
    if excess := overrun(float(tally.work.sum()), events):
        warn(excess)
    return tally


def _allocated(variance: Floats, launched: Floats, cost: Floats, spent: float, budget: float) -> Floats:
    """More legs of each kind for a `budget` of work, given the `variance` that each kind adds now.

    By Neyman's rule, the totals are in proportion to a leg's standard deviation over the root of its cost.
    """
    share = np.sqrt(variance * launched / cost)
    low, high = 0.0, (spent + budget) / float(share @ cost)
    for _ in range(50):
        level = (low + high) / 2
        more = np.maximum(level * share - launched, 0)
        if more @ cost < budget:
            low = level
        else:
            high = level
    return more


def overrun(events: float, max_events: float) -> str | None:
    """A last round may pass the limit a little. A first round is run whatever the limit is."""
    if events <= 1.2 * max_events:
        return None
    return (
        f"the run took {events:.2g} events, past max_events = {max_events:g}, since it needs a few trials, "
        "or legs of every kind, and one that has begun is not cut short"
    )
