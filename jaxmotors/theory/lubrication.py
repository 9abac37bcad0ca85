"""The drag on a sphere that nearly fills a channel."""

import functools
from typing import Any

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.numerics import namespace
from jaxmotors.parameters import Parameters, is_traced
from jaxmotors.profile import Profile

_PASCAL_SECOND = 1e-6  # pN·s/nm²
LEAST_GAP = 1e-4
"""The narrowest gap that the quadrature resolves, as a share of the vesicle's radius."""
WIDEST_GAP = 1.0


@functools.cache
def _quadrature() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """s/Rp, the sphere's half-width there, and weights. Angles remove the square root's steep ends."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    panels = 256
    angle = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels - 0.5).ravel() * np.pi
    return np.sin(angle), np.cos(angle), np.cos(angle) * np.tile(weights, panels) * np.pi / (2 * panels)


def drag_at(params: Parameters, position: Any = 0.0) -> Any:
    """ζ in pN·s/nm with the vesicle's centre at `position`, in nm.

    From a geometry, ζ(Z) = 6πμ·Rp ∫ [Rp/h² + R(Z)²/h³] ds, where h(s) = R(Z + s) − √(Rp² − s²).
    """
    xp = namespace(params, position)
    position = xp.asarray(position)
    if params.drag is not None:
        return params.drag + xp.zeros(position.shape)
    if not is_traced(params, position):
        check_fit(params, np.asarray(position))
    return unchecked_drag(params, position)


def unchecked_drag(params: Parameters, position: Any) -> Any:
    """`drag_at` for a geometry; where the vesicle does not fit, the drag is large and finite."""
    xp = namespace(params, position)
    size = params.vesicle_radius
    if params.profile is not None:
        z, radius = xp.asarray(params.profile.z), xp.asarray(params.profile.radius)
    elif params.shaped:
        flare = size if params.flare_length is None else params.flare_length
        z = xp.asarray([params.neck_length, params.neck_length + flare])
        radius = xp.asarray([params.neck_radius, params.head_radius])
    else:
        z, radius = xp.asarray([0.0, 1.0]), xp.asarray([params.neck_radius] * 2)
    along, across, weights = _quadrature()
    centre = position[..., None] * 1.0
    gap = xp.maximum(xp.interp(centre + size * along, z, radius) / size - across, LEAST_GAP)
    local = xp.interp(centre, z, radius) / size
    factor = ((gap + local**2) / (gap * gap * gap) * weights).sum(-1)
    return 6 * np.pi * params.viscosity * _PASCAL_SECOND * size * factor


def check_fit(params: Parameters, positions: np.ndarray) -> None:
    """Refuse a vesicle that touches the wall anywhere from the first of `positions` to the last."""
    channel, size = params.channel, params.vesicle_radius
    assert channel is not None
    low, high = positions.min(), positions.max()
    # The swept volume is a capsule; it is tested at the wall's corners and densely over its two caps.
    along = size * _quadrature()[0]
    z = np.concatenate([channel.z, [low, high], low + along, high + along])
    half_width = np.sqrt(np.maximum(size**2 - (z - np.clip(z, low, high)) ** 2, 0))
    gap = np.where(half_width > 0, channel.radius_at(z) - half_width, np.inf)
    if gap.min() < LEAST_GAP * size:
        tight = z[gap.argmin()]
        where = f"the channel's radius at z = {tight:g} nm" if params.shaped else "neck_radius"
        raise InputError(
            f"a vesicle of radius {size:g} nm does not fit: {where} is {channel.radius_at(tight):g} nm; "
            "use a smaller vesicle or a wider channel"
        )


def warn_of_wide_gap(params: Parameters, low: float, high: float) -> None:
    """Warn if lubrication theory is out of its range somewhere from `low` to `high`."""
    channel: Profile | None = params.channel
    if channel is None:
        return
    z = np.clip([low, high, *channel.z], low, high)
    widest = z[channel.radius_at(z).argmax()]
    ratio = channel.radius_at(widest) / params.vesicle_radius
    if ratio > 1 + WIDEST_GAP:
        where = f" at z = {widest:g} nm" if params.shaped else ""
        warn(
            f"the channel is {ratio:.3g} times as wide as the vesicle{where}; lubrication theory assumes "
            "a narrow gap, so the drag there is only a rough figure"
        )
