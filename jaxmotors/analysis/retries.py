"""The probability and the mean time with retries, from those of one attempt.

With q = ρ·(1 − P), a vesicle is delivered in the end with the probability P/(1 − q), after a mean time of
T + (R + τ)·q/(1 − q). R is the mean time to return.
"""

from typing import NamedTuple

import numpy as np

from jaxmotors.numerics import Floats, namespace


class Retry(NamedTuple):
    """ρ, the chance of trying again, and τ, the mean pause in s."""

    chance: float = 0.0
    pause: float = 0.0


def retried(logs: Floats, retry: Retry) -> tuple[Floats, Floats]:
    """The logarithms of the two, from ln P, ln T and ln R on the first axis, and the derivatives by those.

    It takes JAX or NumPy arrays, and a probability of any size.
    """
    xp, (log_probability, log_time, log_return_time) = namespace(logs), logs
    with np.errstate(divide="ignore"):
        log_chance, log_quits, log_pause = np.log([retry.chance, 1 - retry.chance, retry.pause]).tolist()
    log_stops = xp.logaddexp(log_quits, log_chance + log_probability)
    log_again = log_chance + xp.log(xp.maximum(-xp.expm1(log_probability), 1e-30))
    log_cycle = xp.logaddexp(log_return_time, log_pause)
    log_wait = log_cycle + log_again - log_stops
    log_total = xp.logaddexp(log_time, log_wait)

    stops_by_probability = xp.exp(log_chance + log_probability - log_stops)
    by_probability = -stops_by_probability * xp.exp(log_cycle - log_stops - log_total)
    by_return_time = xp.exp(log_return_time + log_again - log_stops - log_total)
    zero = 0 * log_total
    derivatives = [
        [1 - stops_by_probability, zero, zero],
        [by_probability, xp.exp(log_time - log_total), by_return_time],
    ]
    return xp.stack([log_probability - log_stops, log_total]), xp.stack(
        [xp.stack(row) for row in derivatives]
    )
