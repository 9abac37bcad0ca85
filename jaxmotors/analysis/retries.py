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


def log_repeats(log_ends: Floats, retry: Retry) -> Floats:
    """ln[q/(1 − q)], of the mean number of retries, from the logarithm of the chance that an attempt is the
    last.

    It takes JAX or NumPy arrays, and a probability of any size.
    """
    xp = namespace(log_ends)
    with np.errstate(divide="ignore"):
        log_chance, log_quits = np.log([retry.chance, 1 - retry.chance]).tolist()
    log_again = log_chance + xp.log(xp.maximum(-xp.expm1(log_ends), 1e-30))
    return log_again - xp.logaddexp(log_quits, log_chance + log_ends)


def retried(logs: Floats, retry: Retry) -> tuple[Floats, Floats]:
    """The logarithms of the two, from ln P, ln T and ln R on the first axis, and the derivatives by those."""
    xp, (log_probability, log_time, log_return_time) = namespace(logs), logs
    with np.errstate(divide="ignore"):
        log_chance, log_pause = np.log([retry.chance, retry.pause]).tolist()
    repeats = log_repeats(log_probability, retry)
    log_attempts, log_cycle = xp.logaddexp(0.0, repeats), xp.logaddexp(log_return_time, log_pause)
    log_total = xp.logaddexp(log_time, log_cycle + repeats)
    stops_by_probability = xp.exp(log_chance + log_probability + log_attempts)
    by_probability = -stops_by_probability * xp.exp(log_cycle + log_attempts - log_total)
    by_return_time, zero = xp.exp(log_return_time + repeats - log_total), 0 * log_total
    derivatives = [
        [1 - stops_by_probability, zero, zero],
        [by_probability, xp.exp(log_time - log_total), by_return_time],
    ]
    return xp.stack([log_probability + log_attempts, log_total]), xp.stack(
        [xp.stack(row) for row in derivatives]
    )
