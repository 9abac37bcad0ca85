"""What each row of a survey says of each quantity that its group sums up: a value, or else bounds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.estimates import Estimate
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.over_spines import Known
from jaxmotors.results.passage import Passage
from jaxmotors.results.questions import Timing

ANY_CHANCE = Known.between(0.0, 1.0)
TIMES = "mean_time", "median_time", "time_10", "time_90", "mean_return_time"
_IN_DOUBT = 0.05
"""A chance whose interval reaches further up than down, by this share of itself and by far, is a bound."""


class Says(NamedTuple):
    """By name, at one attempt and with retries; and the chances by deadline."""

    once: dict[str, Known]
    within: Sequence[Known]
    retried: dict[str, Known]
    retried_within: Sequence[Known]


def what_it_says(row: Passage, timing: Timing) -> Says:
    """Where the survey cannot tell, the row's trials still give bounds."""
    mixture = timing.mixture
    has_answer = not np.isnan([row.probability.value, row.log10_probability.value]).all()
    passage = Passage.of(mixture) if mixture and not has_answer else row
    probability, is_bound = passage.probability, bool(passage.mean_time_is_lower_bound)
    times = {name: getattr(passage, name) for name in TIMES}
    if has_answer:
        chance = _chance(probability if probability.value >= 0 else Estimate(0.0, 0.0, (0.0, 0.0)))
    else:
        chance = ANY_CHANCE if np.isnan(probability.value) else Known.between(*probability.interval)
    with np.errstate(divide="ignore"):
        log10 = Known(*np.log10(chance).tolist())
    if row.log10_probability.value <= 0 and chance.least == chance.most:
        log10 = Known.of(row.log10_probability)

    horizon = _horizon(mixture)
    once = {name: _time(time, is_bound, horizon) for name, time in times.items()}
    once["mean_return_time"] = _time(times["mean_return_time"], is_bound, 0.0)
    retried = {}
    for tries in timing.with_retries:
        is_bound = bool(tries.mean_time_is_lower_bound)
        retried = {
            "probability": _chance(tries.probability),
            "mean_time": _time(tries.mean_time, is_bound, horizon),
            "median_time": _time(tries.median_time, is_bound, horizon),
            "attempts": _time(tries.attempts, is_bound, 0.0),
        }
    return Says(
        once | {"probability": chance, "log10_probability": log10},
        [_chance(deadline.probability) for deadline in timing.within],
        retried,
        [_chance(deadline.probability) for deadline in timing.with_retries_within],
    )


def _chance(chance: Estimate) -> Known:
    value, _, (low, high) = chance
    if np.isnan(value):
        return ANY_CHANCE
    is_in_doubt = high - value > 4 * (value - low) + _IN_DOUBT * value
    return Known(value, high, low, high) if is_in_doubt else Known.of(chance)


def _time(time: Estimate, is_lower_bound: bool, horizon: float) -> Known:
    """If no vesicle was seen to arrive, any that does is later than the `horizon`."""
    value, _, (low, _) = time
    if np.isnan(value):
        return Known.between(low if low > 0 else horizon, math.inf)
    if is_lower_bound:
        return Known(value, math.inf, low if low >= 0 else 0.0, math.inf)
    return Known.of(time) if low >= 0 or value == 0 else Known(value, value, 0.0, math.inf)


def _horizon(mixture: Mixture | None) -> float:
    """For how long the trials were followed, if some are unfinished and none was delivered; else 0."""
    attempts = list(mixture.fitting.values()) if mixture else []
    if not all(isinstance(attempt, Counted) and not attempt.delivered.total for attempt in attempts):
        return 0.0
    horizon = min((attempt.horizon for attempt in attempts), default=math.inf)
    return horizon if horizon < math.inf else 0.0
