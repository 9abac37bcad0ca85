"""A team's steady state at a constant rate of stretch w, and the force that follows from it.

The stretch rate is −V for the up team and +V for the down team. A constant detachment rate has closed forms,
and any other goes to the quadratures of `survival`.
"""

from jaxmotors.models.cross_bridges.laws import feels_strain, motor_force
from jaxmotors.models.cross_bridges.theory import survival
from jaxmotors.models.theory import check_theory_applies
from jaxmotors.numerics import Real, namespace
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import FORCE_LAWS, Parameters, check_cross_bridges
from jaxmotors.quantities import word
from jaxmotors.units import takes_units

# Where exp(-x) is negligible. Cutting there keeps values and gradients finite as w goes to 0.
_NEGLIGIBLE = 60.0


def detach_share(team: Team, stretch_rate: Real) -> Real:
    """q, the share of motors that detach at the constant rate β before they yield.

    Each leaves at rate β/q.
    """
    xp = namespace(team, stretch_rate)
    reach = team.detach_rate * team.slack
    yields = stretch_rate > reach / _NEGLIGIBLE
    return xp.where(yields, -xp.expm1(-reach / xp.where(yields, stretch_rate, 1.0)), 1.0)


def lifetime(team: Team, stretch_rate: Real, force_law: str) -> Real:
    """τ, the mean time for which a motor stays attached, in s. At a constant rate it is q/β."""
    if feels_strain(team):
        return survival.lifetime(team, stretch_rate, force_law)
    return detach_share(team, stretch_rate) / team.detach_rate


@takes_units(stretch_rate="nm/s")
def attached_fraction(team: Team, stretch_rate: Real, force_law: str = "linear") -> Real:
    """θ = ατ/(1 + ατ) at a stretch rate in nm/s. The force law matters only to a slip or catch bond."""
    check_cross_bridges("the mean-field theory", team)
    gain = team.attach_rate * lifetime(team, stretch_rate, word("force_law", force_law, FORCE_LAWS))
    return gain / (1 + gain)


@takes_units(stretch_rate="nm/s", extension="nm")
def extension_density(team: Team, stretch_rate: Real, extension: Real, force_law: str = "linear") -> Real:
    """φ(x) in 1/nm; its integral is θ. At zero stretch rate it is a point mass at A, returned as 0."""
    check_cross_bridges("the mean-field theory", team)
    xp, force_law = namespace(team, stretch_rate, extension), word("force_law", force_law, FORCE_LAWS)
    moved = extension - team.attach_extension
    inside = xp.where(
        stretch_rate > 0, (moved >= 0) & (moved <= team.slack), (stretch_rate < 0) & (moved <= 0)
    )
    speed = xp.where(inside, xp.abs(stretch_rate), 1.0)
    source = team.attach_rate * (1 - attached_fraction(team, stretch_rate, force_law))
    hazard = team.detach_rate * xp.abs(moved)
    if feels_strain(team):
        hazard = survival.hazard(team, xp.minimum(extension, team.yield_extension), force_law)
    return xp.where(inside, source / speed * xp.exp(-hazard / speed), 0.0)


def extension_quantile(team: Team, stretch_rate: Real, level: Real, force_law: str) -> Real:
    """x − A for an attached motor, given a uniform `level` in (0, 1)."""
    if feels_strain(team):
        return survival.quantile(team, stretch_rate, level, force_law)
    xp = namespace(team, stretch_rate, level)
    return -stretch_rate / team.detach_rate * xp.log1p(-detach_share(team, stretch_rate) * level)


@takes_units(stretch_rate="nm/s")
def team_force(team: Team, stretch_rate: Real, force_law: str = "linear") -> Real:
    """G(w), the team's mean pull in its own direction, in pN."""
    check_cross_bridges("the mean-field theory", team)
    return _team_force(team, stretch_rate, word("force_law", force_law, FORCE_LAWS))


def _team_force(team: Team, stretch_rate: Real, force_law: str) -> Real:
    """Motors attach at the rate N·α(1 − θ), and each gives an impulse ∫ f dt before it leaves."""
    time = lifetime(team, stretch_rate, force_law)
    return (
        team.motors
        * team.attach_rate
        / (1 + team.attach_rate * time)
        * _impulse(team, stretch_rate, force_law, time)
    )


def _impulse(team: Team, w: Real, force_law: str, time: Real) -> Real:
    xp, beta, gamma, slack = namespace(team, w), team.detach_rate, team.force_steepness, team.slack
    if feels_strain(team):

        def compressed(length: Real) -> Real:
            return -team.stiffness * length / (1 if force_law == "linear" else 1 + gamma * length)

        return survival.over_a_lifetime(
            team, w, force_law, lambda x: motor_force(team, x, force_law), compressed
        )
    if force_law == "linear":
        return team.stiffness * (time * (team.attach_extension + w / beta) - slack * (1 / beta - time))

    # The integral of exp(γ(x − A) − β(x − A)/w)/|w| over the reachable x.
    yields = w > beta * slack / (_NEGLIGIBLE + gamma * slack)
    fast, slow = xp.where(yields, w, beta * slack), xp.where(yields, 0.0, w)
    power = (gamma - beta / fast) * slack
    near = xp.abs(power) < 1e-3  # the removable singularity at w = β/γ
    away = xp.where(near, 1.0, power)
    growth = xp.where(near, 1 + power / 2 + power**2 / 6 + power**3 / 24, xp.expm1(away) / away)
    integral = xp.where(yields, slack / fast * growth, 1 / (beta - gamma * slow))
    return team.force_scale * (xp.exp(gamma * team.attach_extension) * integral - time)


@takes_units(velocity="nm/s")
def net_force(params: Parameters[Team], velocity: Real) -> Real:
    """F(V) = G_up(−V) − G_down(V) in pN, for a velocity in nm/s.

    It is the motors' force, without the load.
    """
    check_theory_applies("the mean-field theory", params)
    velocity = namespace(params, velocity).asarray(velocity) * 1.0
    return _team_force(params.up, -velocity, params.force_law) - _team_force(
        params.down, velocity, params.force_law
    )


def driving_force(params: Parameters[Team], velocity: Real) -> Real:
    """F(V) − load, which the drag must balance."""
    return net_force(params, velocity) - params.load


def attached_fractions(params: Parameters[Team], velocity: Real) -> tuple[Real, Real]:
    """θ for the up team and the down team."""
    law = params.force_law
    return attached_fraction(params.up, -velocity, law), attached_fraction(params.down, velocity, law)


def event_rate(params: Parameters[Team], velocity: float) -> float:
    """Attachments and detachments in each second."""
    teams = zip((params.up, params.down), attached_fractions(params, velocity), strict=True)
    return float(sum(2 * team.motors * team.attach_rate * (1 - theta) for team, theta in teams))


def force_spread(params: Parameters[Team]) -> float:
    """The standard deviation of the net force on a vesicle held still, in pN."""
    teams = zip((params.up, params.down), attached_fractions(params, 0.0), strict=True)
    law = params.force_law
    return (
        float(sum(t.motors * p * (1 - p) * motor_force(t, t.attach_extension, law) ** 2 for t, p in teams))
        ** 0.5
    )


def motor_friction(params: Parameters[Team]) -> float:
    """The drag that the motors add to a vesicle held still, in pN·s/nm: their stiffness times their
    lifetime.
    """
    teams = zip((params.up, params.down), attached_fractions(params, 0.0), strict=True)
    law = params.force_law
    return float(
        sum(team.motors * share * team.stiffness * lifetime(team, 0.0, law) for team, share in teams)
    )
