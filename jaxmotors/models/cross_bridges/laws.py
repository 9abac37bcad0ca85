"""What one motor does at an extension x, in nm. The theory and both agent models take their laws from here.

To change how strain affects detachment, edit `detach_rate`, and keep the two functions after it true.
"""

from jaxmotors.numerics import Real, namespace
from jaxmotors.parameters.cross_bridges import Team


def motor_force(team: Team, extension: Real, force_law: str) -> Real:
    """f(x) in pN: k·x, or p1·(exp(γx) − 1)."""
    if force_law == "linear":
        return team.stiffness * extension
    return team.force_scale * namespace(team, extension).expm1(team.force_steepness * extension)


def detach_rate(team: Team, extension: Real, force_law: str) -> Real:
    """β·exp(max(f(x), 0)/Fd) in 1/s. The theory counts on its being constant for x ≤ 0."""
    xp = namespace(team, extension)
    if team.detach_force is None:
        return team.detach_rate + xp.zeros_like(extension)
    strain = xp.maximum(motor_force(team, extension, force_law), 0) / team.detach_force
    return team.detach_rate * xp.exp(
        xp.clip(strain, -60, 60)
    )  # Studies refuse a bond that comes near the limits.


def feels_strain(team: Team) -> bool:
    """Whether the detachment rate depends on the extension."""
    return team.detach_force is not None


def greatest_detach_rate(team: Team, force_law: str) -> Real:
    """A bound on the detachment rate for any x up to B."""
    if not feels_strain(team):
        return team.detach_rate
    ends = (detach_rate(team, extension, force_law) for extension in (0.0, team.yield_extension))
    return namespace(team).maximum(*ends)
