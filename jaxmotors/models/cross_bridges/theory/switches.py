"""How long the motors remember their start, and how many switches that can span."""

import math

from jaxmotors.models.cross_bridges.laws import motor_force
from jaxmotors.models.cross_bridges.theory.mean_field import attached_fractions, event_rate, lifetime
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import Parameters

_LIFETIMES = 10
"""The start is forgotten after so many of the motors' lifetimes."""
_STEPS_FOR_A_SWITCH = 3
"""A velocity that can cross between the thresholds in one step still needs about so many steps to do it."""


def switches_to_forget(
    params: Parameters[Team], drag: float, speed: float, thresholds: tuple[float, float], redraw_rate: float
) -> int:
    """An even number of switches that outlasts the motors' memory of their start.

    It rests on a generous estimate of the rate of switching. Each event makes the velocity jump by f(A)/ζ, so
    the velocity diffuses from one threshold to the other, and it cannot switch more often than events come.

    Args:
        speed: the steady speed, in nm/s.
        thresholds: the velocities (down, up) that count as a switch.
        redraw_rate: how often the model draws the motors' extensions afresh, in 1/s; 0 if it follows them.
    """
    teams, law = (params.up, params.down), params.force_law
    memory = max(float(lifetime(team, stretch_rate, law)) for team in teams for stretch_rate in (0.0, -speed))
    gap = thresholds[1] - thresholds[0]
    jump = max(float(motor_force(team, team.attach_extension, law)) for team in teams) / drag
    crossings = event_rate(params, 0.0) * min(1.0, (jump / gap) ** 2)

    # A relaxing team's extensions scatter by V*/β, so a new draw of them may cross by itself.
    scatter = max(
        math.sqrt(team.motors * share) * float(team.stiffness / team.detach_rate) * speed / drag
        for team, share in zip(teams, attached_fractions(params, 0.0), strict=True)
    )
    if scatter > 0:
        crossings += redraw_rate * math.exp(-((gap / 2 / scatter) ** 2) / 2)
    return 2 * round(_LIFETIMES * memory * crossings / _STEPS_FOR_A_SWITCH / 2)
