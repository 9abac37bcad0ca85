"""The chain of milestones in a cylinder, in closed form for any real number of spacings.

Let a and b be the chances of going onward after arriving up and down, and a′ and b′ those of going back. The
committors obey

    U(i) = a·U(i + 1) + a′·D(i − 1),    D(i) = b·D(i − 1) + b′·U(i + 1),    D(0) = 0.

With r = √(ab), cosh κ = (1 + ab − a′b′)/2r and w = (1 − ab + a′b′)/2r, and up to one factor,

    U(k + 1) = c(k)·[1 + w·t(k)],    D(k) = c(k)·t(k)·b′/r,
    c(k) = (b/a)^(k/2)·cosh kκ,    t(k) = tanh kκ/sinh κ.

With each chance discounted by exp(−λ·duration), the same formulas give the mean of exp(−λ·time) over the
deliveries. So each quantity has a *time*, the derivative of its logarithm by −λ, and that of P is T.
The times are written out, which compiles far faster than differentiating does.

It takes JAX or NumPy arrays, and is analytic in the legs' numbers, which may be complex.
"""

import math
from typing import NamedTuple

from jaxmotors.numerics import Floats, namespace

UP, DOWN, FROM_THE_BASE, FROM_WITHIN = range(4)
"""The kinds of leg. The last two are first legs: from 0 to one spacing, and to a spacing either way."""
LEAST_SPACINGS = 2


class _Exit(NamedTuple):
    """Through one end: ln of the chance, and the mean time."""

    log_chance: Floats
    time: Floats


def passage(numbers: Floats, length: Floats, start: Floats, base: float = 0.0) -> Floats:
    """ln P and ln T. `numbers` has a leg's three numbers for each kind, and then the points' axes.

    The length and the start are in spacings. So is `base`, where the first leg from the base begins.
    """
    xp = namespace(numbers, length, start)
    within, from_base, _, kappa = _from_starts(numbers, length, xp.clip(start, 1, length - 1))
    is_low = start < 1
    at_end = xp.where(start > length - 1, 0, within.log_chance), 0
    end = _Exit(*(xp.where(is_low, low, high) for low, high in zip(from_base, at_end, strict=True)))
    log_probability, time = _between(end, within, _share(length, start, base, kappa))
    return xp.stack([xp.where(log_probability.real < 0, log_probability, 0), _log_of(time)])


def with_returns(numbers: Floats, length: Floats, start: Floats, base: float = 0.0) -> Floats:
    """ln P, ln T and ln R, where R is the mean time to return. That is T of the spine turned upside down."""
    xp = namespace(numbers, length, start)
    first = numbers[FROM_WITHIN]
    turned = xp.stack(
        [numbers[DOWN], numbers[UP], numbers[FROM_THE_BASE], xp.stack([-first[0], first[2], first[1]])]
    )
    within, _, from_first, kappa = _from_starts(turned, length, xp.clip(length - start, 1, length - 1))

    logit, (rising_time, falling_time) = numbers[FROM_THE_BASE, 0], xp.exp(numbers[FROM_THE_BASE, 1:])
    rises = _Exit(from_first.log_chance - _softplus(-logit), rising_time + from_first.time)
    from_base = _either(_Exit(-_softplus(logit), falling_time), rises)
    is_low, share = start < 1, _share(length, start, base, -kappa)
    # From the far end none returns, so only the time from within counts there.
    end = _Exit(*(xp.where(is_low, low, high) for low, high in zip(from_base, within, strict=True)))
    # Between two starts the time also bulges, as that of a diffusion's exit from between them does.
    leg_time = xp.exp(first[1] - _softplus(-first[0])) + xp.exp(first[2] - _softplus(first[0]))
    place = xp.clip((start - base) / (1 - base), 0, 1)
    time = _between(end, within, share).time + leg_time * (1 - base) ** 2 * place * (1 - place)
    return xp.concatenate([passage(numbers, length, start, base), _log_of(time)[None]])


def _from_starts(numbers: Floats, length: Floats, within: Floats) -> tuple[_Exit, _Exit, _Exit, Floats]:
    """The deliveries from `within`, from the base, and on arriving down at the last milestone. Also κ."""
    xp = namespace(numbers, length, within)
    logits, onward_time, back_time = numbers[:, 0], xp.exp(numbers[:, 1]), xp.exp(numbers[:, 2])
    log_onward = -_softplus(-logits)
    log_back = log_onward - logits
    r, r_time = xp.exp((log_onward[UP] + log_onward[DOWN]) / 2), (onward_time[UP] + onward_time[DOWN]) / 2
    both_back = xp.exp(log_back[UP] + log_back[DOWN]) / (2 * r)

    # Without a discount, κ is the drift. The slopes are those of cosh κ and of w, by λ.
    kappa = (log_onward[DOWN] - log_onward[UP]) / 2
    cosh = xp.cosh(kappa)
    w = (1 / r - r) / 2 + both_back
    turning = both_back * (back_time[UP] + back_time[DOWN])
    cosh_slope, w_slope = (cosh - r) * r_time + turning, (w + r) * r_time - turning

    # At the milestones below the start, above it, and at the end.
    k = xp.stack([within - 1, within, length - 1, xp.ones_like(length)])
    bend = _bend(k * kappa)
    tanh_ratio = 1 / (1 + (k * kappa) ** 2 * bend)
    sinh_ratio = tanh_ratio[-1] * cosh
    t = k * tanh_ratio / sinh_ratio
    t_time = cosh_slope / sinh_ratio * (k**2 * (tanh_ratio - bend) + bend[-1])
    log_c = _softplus(2 * k * kappa) - math.log(2)
    c_time = k * ((onward_time[DOWN] - onward_time[UP]) / 2 - t * cosh_slope)
    log_up, up_time = log_c + xp.log1p(w * t), c_time + t * (w * t_time - w_slope) / (1 + w * t)

    log_rising, rising_time = log_onward[FROM_WITHIN] + log_up[1], onward_time[FROM_WITHIN] + up_time[1]
    falling = t[0] / r * xp.exp(log_back[FROM_WITHIN] + log_back[DOWN] + log_c[0] - log_rising)
    falling_time = back_time[FROM_WITHIN] + back_time[DOWN] + c_time[0] + t_time[0] - r_time
    log_within = log_rising + xp.log1p(falling) - log_up[2]
    within_time = (rising_time + falling * falling_time) / (1 + falling) - up_time[2]

    from_base = _Exit(log_onward[FROM_THE_BASE] - log_up[2], onward_time[FROM_THE_BASE] - up_time[2])
    log_down = log_c[2] + xp.log(t[2] / r) + log_back[DOWN]
    down_time = c_time[2] + t_time[2] + back_time[DOWN] - r_time
    return (
        _Exit(log_within, within_time),
        from_base,
        _Exit(log_down - log_up[2], down_time - up_time[2]),
        kappa,
    )


def _share(length: Floats, start: Floats, base: float, kappa: Floats) -> Floats:
    """Within a spacing of an end, values are interpolated as for a diffusion with the chain's drift.

    This is the weight of the start a whole spacing in.
    """
    xp, is_low = namespace(length, start, kappa), start < 1
    distance = xp.clip(xp.where(is_low, (start - base) / (1 - base), length - start), 0, 1)
    tilt = xp.where(is_low, 2 * (1 - base), -2) * xp.where(abs(kappa.real) < 1e-4, 1e-4, kappa)
    return xp.expm1(tilt * distance) / xp.expm1(tilt)


def _between(end: _Exit, within: _Exit, share: Floats) -> _Exit:
    return _either(end, within, (1 - share, share))


def _either(first: _Exit, second: _Exit, weights: tuple[Floats | int, Floats | int] = (1, 1)) -> _Exit:
    xp = namespace(first, second)
    largest = xp.where(first.log_chance.real > second.log_chance.real, first.log_chance, second.log_chance)
    one = weights[0] * xp.exp(first.log_chance - largest)
    other = weights[1] * xp.exp(second.log_chance - largest)
    return _Exit(largest + xp.log(one + other), (one * first.time + other * second.time) / (one + other))


def _log_of(time: Floats) -> Floats:
    xp = namespace(time)
    return xp.log(xp.where(time.real > 1e-30, time, 1e-30))


def _softplus(x: Floats) -> Floats:
    """ln(1 + exp x)."""
    xp = namespace(x)
    larger = xp.where(x.real > 0, x, 0)
    return larger + xp.log1p(xp.exp(x - 2 * larger))


def _bend(x: Floats) -> Floats:
    """(x·coth x − 1)/x². Near 0 its series avoids the cancellation."""
    xp = namespace(x)
    is_small = abs(x.real) < 0.25
    square, large = xp.where(is_small, x, 0) ** 2, xp.where(is_small, 1, x)
    series = 1 / 3 - square * (1 / 45 - square * (2 / 945 - square * (1 / 4725 - square * 2 / 93555)))
    return xp.where(is_small, series, (1 / xp.tanh(large) - 1 / large) / large)
