"""A team's steady state when the detachment rate depends on the extension, by quadrature.

A motor that attaches at A and is stretched at the rate w survives to x with the chance S(x) = exp(−|∫ rate
dx/w|).
"""

import functools
from collections.abc import Callable

import numpy as np

from jaxmotors.models.cross_bridges.laws import detach_rate
from jaxmotors.numerics import Floats, Real, namespace
from jaxmotors.parameters.cross_bridges import Team

_HALVINGS = 22
_QUANTILE_CELLS = 48


@functools.cache
def _gauss(order: int, panels: bool = False) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]. With `panels` they crowd toward 0, where a slow motor spends its whole
    life.
    """
    nodes, weights = np.polynomial.legendre.leggauss(order)
    edges = np.array([0.0, 1.0])
    if panels:
        edges = np.concatenate([[0], 2.0 ** np.arange(-_HALVINGS, -3), np.arange(1, 9) / 8])
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()


def hazard(team: Team, extension: Real, force_law: str) -> Real:
    """|∫ rate dx| from A to x, in nm/s."""
    xp, (nodes, weights) = namespace(team, extension), _gauss(24)
    strained = xp.maximum(extension, 0) - team.attach_extension
    rates = detach_rate(team, team.attach_extension + xp.asarray(strained)[..., None] * nodes, force_law)
    return xp.abs(strained) * (rates * weights).sum(-1) - xp.minimum(extension, 0) * detach_rate(
        team, 0.0, force_law
    )


def over_a_lifetime(
    team: Team,
    stretch_rate: Real,
    force_law: str,
    value: Callable[[Real], Real],
    beyond_zero: Callable[[Real], Real],
) -> Real:
    """The mean of ∫ value(x) dt over one attachment, which is ∫ value·S dx/|w|.

    `beyond_zero` gives the mean value over x < 0, where S is an exponential, from that exponential's length.
    """
    xp, (nodes, weights) = namespace(team, stretch_rate), _gauss(6, panels=True)
    w, at_a = xp.asarray(stretch_rate), detach_rate(team, team.attach_extension, force_law)
    span = xp.where(w > 0, team.slack, team.attach_extension)
    # Slower than this, a motor detaches before it has passed the first panel: it is held still.
    moves = xp.abs(w) > at_a * span * 2.0**-_HALVINGS + 1e-30
    speed = xp.where(moves, xp.abs(w), 1.0)

    def up_to(end: Real) -> Real:
        x = team.attach_extension + (end - team.attach_extension) * nodes
        survival = xp.exp(-hazard(team, x, force_law) / speed[..., None])
        return (survival * (weights * value(x))).sum(-1) * span / speed

    unstrained = detach_rate(team, 0.0, force_law)
    tail = xp.exp(-hazard(team, 0.0, force_law) / speed) / unstrained * beyond_zero(speed / unstrained)
    moving = xp.where(w > 0, up_to(team.yield_extension), up_to(0.0) + tail)
    return xp.where(moves, moving, value(team.attach_extension) / at_a)[()]


def lifetime(team: Team, stretch_rate: Real, force_law: str) -> Real:
    """τ, the mean time for which a motor stays attached, in s."""
    return over_a_lifetime(team, stretch_rate, force_law, lambda x: 1 + 0 * x, lambda _: 1.0)


def quantile(team: Team, stretch_rate: Real, level: Real, force_law: str) -> Real:
    """x − A for an attached motor, given one stretch rate and a uniform `level` in (0, 1).

    The rate is taken as constant over each of many short cells, and the last cell of a relaxing motor has no
    end.
    """
    xp = namespace(team, stretch_rate, level)
    speed, stretched = xp.maximum(xp.abs(stretch_rate), 1e-20), stretch_rate > 0
    span, sign = xp.where(stretched, team.slack, team.attach_extension), xp.where(stretched, 1.0, -1.0)
    edges = span * xp.linspace(0, 1, _QUANTILE_CELLS + 1, dtype=span.dtype) ** 2
    middles = xp.append((edges[1:] + edges[:-1]) / 2, span)
    rates = xp.asarray(detach_rate(team, team.attach_extension + sign * middles, force_law))
    losses = xp.diff(edges) * rates[:-1] / speed
    entering = xp.exp(-xp.cumsum(xp.append(xp.zeros_like(span), losses))) / rates
    times = entering * xp.append(-xp.expm1(-losses), xp.where(stretched, 0, xp.ones_like(span)))
    after = xp.cumsum(times)
    target = level * after[-1]
    last_cell = xp.where(stretched, _QUANTILE_CELLS - 1, _QUANTILE_CELLS)
    cell = xp.minimum((after <= xp.asarray(target)[..., None]).sum(-1), last_cell)
    share = xp.clip((target - (after - times)[cell]) / xp.maximum(entering[cell], 1e-36), 0, 1 - 1e-7)
    distance = edges[cell] - speed / rates[cell] * xp.log1p(-share)
    return xp.where(stretched, xp.minimum(distance, span), -distance)
