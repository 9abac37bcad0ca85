"""A team's steady state at a constant rate of stretch w, and the force that follows from it."""

from typing import Any

from jaxmotors.errors import unknown
from jaxmotors.numerics import namespace
from jaxmotors.parameters import FORCE_LAWS, Parameters, Team

# Where exp(-x) is negligible. Cutting there keeps values and gradients finite as w goes to 0.
_NEGLIGIBLE = 60.0


def detach_share(team: Team, stretch_rate: Any) -> Any:
    """q, the share of motors that detach at random before they yield. Each leaves at rate β/q."""
    xp = namespace(team, stretch_rate)
    reach = team.detach_rate * team.slack
    yields = stretch_rate > reach / _NEGLIGIBLE
    return xp.where(yields, -xp.expm1(-reach / xp.where(yields, stretch_rate, 1.0)), 1.0)


def attached_fraction(team: Team, stretch_rate: Any) -> Any:
    """θ = αq/(αq + β) at a stretch rate in nm/s, which is −V for the up team and +V for the down team."""
    gain = team.attach_rate * detach_share(team, stretch_rate)
    return gain / (gain + team.detach_rate)


def extension_density(team: Team, stretch_rate: Any, extension: Any) -> Any:
    """φ(x) in 1/nm; its integral is θ. At zero stretch rate it is a point mass at A, returned as 0."""
    xp = namespace(team, stretch_rate, extension)
    moved = extension - team.attach_extension
    inside = xp.where(stretch_rate > 0, (moved >= 0) & (moved <= team.slack), (stretch_rate < 0) & (moved <= 0))
    speed = xp.where(inside, xp.abs(stretch_rate), 1.0)
    source = team.attach_rate * (1 - attached_fraction(team, stretch_rate))
    return xp.where(inside, source / speed * xp.exp(-team.detach_rate * xp.abs(moved) / speed), 0.0)


def extension_quantile(team: Team, stretch_rate: Any, level: Any) -> Any:
    """x − A for an attached motor, given a uniform `level` in (0, 1)."""
    xp = namespace(team, stretch_rate, level)
    return -stretch_rate / team.detach_rate * xp.log1p(-detach_share(team, stretch_rate) * level)


def team_force(team: Team, stretch_rate: Any, force_law: str = "linear") -> Any:
    """G(w), the team's mean pull in its own direction, in pN."""
    if force_law not in FORCE_LAWS:
        raise unknown("force_law", force_law, FORCE_LAWS)
    xp = namespace(team, stretch_rate)
    w, beta, gamma, slack = stretch_rate, team.detach_rate, team.force_steepness, team.slack
    theta = attached_fraction(team, w)
    if force_law == "linear":
        q = detach_share(team, w)
        mean_extension = team.attach_extension + w / beta - slack * (1 - q) / q
        return team.motors * theta * team.stiffness * mean_extension

    # The integral of exp(γ(x − A) − β(x − A)/w)/|w| over the reachable x.
    yields = w > beta * slack / (_NEGLIGIBLE + gamma * slack)
    fast, slow = xp.where(yields, w, beta * slack), xp.where(yields, 0.0, w)
    power = (gamma - beta / fast) * slack
    near = xp.abs(power) < 1e-3  # the removable singularity at w = β/γ
    away = xp.where(near, 1.0, power)
    growth = xp.where(near, 1 + power / 2 + power**2 / 6 + power**3 / 24, xp.expm1(away) / away)
    integral = xp.where(yields, slack / fast * growth, 1 / (beta - gamma * slow))
    moment = team.attach_rate * (1 - theta) * xp.exp(gamma * team.attach_extension) * integral
    return team.motors * team.force_scale * (moment - theta)


def net_force(params: Parameters, velocity: Any) -> Any:
    """F(V) = G_up(−V) − G_down(V) in pN, for a velocity in nm/s."""
    velocity = namespace(params, velocity).asarray(velocity) * 1.0
    law = params.force_law
    return team_force(params.up, -velocity, law) - team_force(params.down, velocity, law)


def force_spread(params: Parameters) -> Any:
    """The standard deviation of the net force on a vesicle held still, in pN."""
    variance = 0.0
    for team in (params.up, params.down):
        theta = attached_fraction(team, 0.0)
        pull = motor_force(team, team.attach_extension, params.force_law)
        variance = variance + team.motors * theta * (1 - theta) * pull**2
    return variance**0.5


def motor_force(team: Team, extension: Any, force_law: str) -> Any:
    """f(x), one motor's pull, in pN."""
    if force_law == "linear":
        return team.stiffness * extension
    return team.force_scale * namespace(team, extension).expm1(team.force_steepness * extension)
