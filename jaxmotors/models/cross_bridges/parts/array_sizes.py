"""How large a model's arrays must be."""

import numpy as np

from jaxmotors.models.cross_bridges.laws import detach_rate, feels_strain
from jaxmotors.models.cross_bridges.theory.mean_field import attached_fractions, motor_friction
from jaxmotors.models.kernel import Conditions


def array_size(least: float) -> int:
    """The next of 8, 16, ..., 64, 80, 96, 112, 128, 160, ..., so that nearby parameters share a
    compilation.
    """
    size = 8
    while size < least:
        size += max(8, 1 << size.bit_length() >> 3)
    return size


def slots_needed(conditions: Conditions) -> int:
    """Room for the attached motors of both teams."""
    return max(map(_slots_at, conditions.everywhere))


def _slots_at(conditions: Conditions) -> int:
    params = conditions.params
    teams = params.up, params.down
    needed = [
        team if feels_strain(team) else (team.motors, team.attach_rate, team.detach_rate) for team in teams
    ]
    conditions.require_known("slots", needed)

    def bound(fractions: list[float], risk: float) -> float:
        """Chernoff's bound on a count that is passed with a chance of `risk`, at its best exponent."""
        tilt = np.geomspace(1e-3, 10, 200)
        cumulant = sum(t.motors * np.log1p(p * np.expm1(tilt)) for t, p in zip(teams, fractions, strict=True))
        return float(min(np.min((cumulant - np.log(risk)) / tilt), sum(team.motors for team in teams)))

    def most_attached(side: int) -> float:
        team = teams[side]
        at_b = (
            detach_rate(team, team.yield_extension, params.force_law)
            if feels_strain(team)
            else team.detach_rate
        )
        return float(team.attach_rate / (team.attach_rate + min(team.detach_rate, at_b)))

    if not conditions.recoverable:
        return array_size(bound([most_attached(0), most_attached(1)], 1e-14))
    least = bound(list(map(float, attached_fractions(params, conditions.velocity))), 1e-10)
    if _may_stall(conditions):  # It then holds about twice as many motors, but only in passing.
        least = max(least, bound(list(map(float, attached_fractions(params, 0.0))), 1e-3))
    # Teams of about 50 to 120 share one program. The bound is generous, and an overflow costs only time.
    return 40 if 24 < least < 44 else array_size(least)


def _may_stall(conditions: Conditions) -> bool:
    """Large teams pull so steadily that a running vesicle never comes near a stall."""
    plan, drag = conditions.plan, conditions.drags[1]
    outer = plan.theory.outer(drag)
    slowest = min(abs(conditions.velocity), -outer.down, outer.up)
    return bool(slowest < 6 * plan.mean_field.force_spread / (drag + motor_friction(plan.motors)))
