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

from jaxmotors.numerics import Floats, namespace

UP, DOWN, FROM_THE_BASE, FROM_WITHIN = range(4)
"""The kinds of leg. The last two are first legs: from 0 to one spacing, and to a spacing either way."""
LEAST_SPACINGS = 2


def passage(numbers: Floats, length: Floats, start: Floats, base: float = 0.0) -> Floats:
    """ln P and ln T. `numbers` has a leg's three numbers for each kind, and then the points' axes.

    The length and the start are in spacings. So is `base`, where the first leg from the base begins.
    """
    xp = namespace(numbers, length, start)
    logits, onward_time, back_time = numbers[:, 0], xp.exp(numbers[:, 1]), xp.exp(numbers[:, 2])
    log_onward = -_softplus(-logits)
    log_back = log_onward - logits
    r, r_time = xp.exp((log_onward[UP] + log_onward[DOWN]) / 2), (onward_time[UP] + onward_time[DOWN]) / 2
    both_back = xp.exp(log_back[UP] + log_back[DOWN]) / (2 * r)

    # Without a discount, κ is the drift. The slopes are those of cosh κ and of w, by λ.
    kappa = (log_onward[DOWN] - log_onward[UP]) / 2
    cosh, w, turning = (
        xp.cosh(kappa),
        (1 / r - r) / 2 + both_back,
        both_back * (back_time[UP] + back_time[DOWN]),
    )
    cosh_slope, w_slope = (cosh - r) * r_time + turning, (w + r) * r_time - turning

    # At the milestones below the start, above it, and at the end.
    within, one = xp.clip(start, 1, length - 1), xp.ones_like(length)
    k = xp.stack([within - 1, within, length - 1, one])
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

    # Within a spacing of an end, the value is interpolated as a diffusion with the chain's drift would have
    # it.
    is_low = start < 1
    distance = xp.clip(xp.where(is_low, (start - base) / (1 - base), length - start), 0, 1)
    log_end = xp.where(is_low, log_onward[FROM_THE_BASE] - log_up[2], xp.where(distance < 1, 0, log_within))
    end_time = xp.where(is_low, onward_time[FROM_THE_BASE] - up_time[2], 0)
    tilt = xp.where(is_low, 2 * (1 - base), -2) * xp.where(abs(kappa.real) < 1e-4, 1e-4, kappa)
    share = xp.expm1(tilt * distance) / xp.expm1(tilt)
    largest = xp.where(log_end.real > log_within.real, log_end, log_within)
    from_end, from_within = (1 - share) * xp.exp(log_end - largest), share * xp.exp(log_within - largest)
    log_probability = largest + xp.log(from_end + from_within)
    time = (from_end * end_time + from_within * within_time) / (from_end + from_within)
    return xp.stack(
        [
            xp.where(log_probability.real < 0, log_probability, 0),
            xp.log(xp.where(time.real > 1e-30, time, 1e-30)),
        ]
    )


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
