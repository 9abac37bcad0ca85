"""The drag on a sphere in a channel."""

import functools
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.numerics import Floats, Real, is_traced, namespace
from jaxmotors.parameters import Parameters, corners
from jaxmotors.profile import Profile
from jaxmotors.units import takes_units

_PASCAL_SECOND = 1e-6  # pN·s/nm²
LEAST_GAP = 1e-4
"""The narrowest gap that the quadrature resolves, as a share of the vesicle's radius."""
WIDEST_GAP = 1.0
"""Beyond this share, lubrication theory is out of its range."""
_PANELS = 256


class Fluid(NamedTuple):
    """The parameters that set the drag, besides the shapes of the vesicle and the spine."""

    viscosity: float
    drag_law: str


@functools.cache
def _quadrature(panels: int) -> tuple[Floats, Floats, Floats]:
    """s/Rp, the sphere's half-width there, and weights. Angles remove the square root's steep ends."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    angle = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels - 0.5).ravel() * np.pi
    return np.sin(angle), np.cos(angle), np.cos(angle) * np.tile(weights, panels) * np.pi / (2 * panels)


@takes_units(position="nm")
def drag_at(params: Parameters, position: Real = 0.0) -> Real:
    """ζ in pN·s/nm with the vesicle's centre at `position`, in nm, by the parameters' `drag_law`."""
    xp = namespace(params, position)
    if params.drag is not None:
        if params.drag_law != "lubrication":
            raise InputError(
                f"drag_law = {params.drag_law} computes the drag from a geometry, and none is given; "
                "give vesicle_radius and a channel, or remove it"
            )
        return params.drag + xp.zeros(xp.shape(position))
    if not is_traced(params, position):
        check_fit(params, float(np.min(position)), float(np.max(position)))
    return unchecked_drag(params, xp.asarray(position))


def unchecked_drag(params: Parameters, position: Real, panels: int = _PANELS) -> Real:
    """`drag_at` for a geometry; where the vesicle does not fit, the drag is large and finite."""
    xp, size, wall = namespace(params, position), params.vesicle_radius, corners(params)
    assert wall is not None and size is not None and params.viscosity is not None
    z, radius = (xp.asarray(values * 2 if len(values) == 1 else values) for values in wall)

    def factor(centre: Floats) -> Real:
        around = xp.interp(centre[..., None] + size * _quadrature(panels)[0], z, radius)
        narrow = _lubrication(around / size, xp.interp(centre[..., None], z, radius) / size, panels)
        return _wall(xp.exp(xp.interp(xp.log(narrow), *_cylinders()))) if params.drag_law == "wall" else narrow

    centres, stokes = xp.asarray(position) * 1.0, 6 * np.pi * params.viscosity * _PASCAL_SECOND * size
    if xp is np and centres.size * panels > 2**14:  # in pieces that fit the cache
        pieces = np.array_split(centres.ravel(), centres.size * panels // 2**14 + 1)
        return stokes * np.concatenate([factor(piece) for piece in pieces]).reshape(centres.shape)
    return stokes * factor(xp.asarray(centres))


def _lubrication(wall: Real, local: Real, panels: int = _PANELS) -> Real:
    """The factor on Stokes's drag in a narrow gap: ∫ [Rp/h² + R(Z)²/h³] ds, with h(s) = R(Z + s) − √(Rp² − s²).

    `wall` is R(Z + s) at the quadrature's nodes and `local` is R(Z), both in vesicle radii.
    """
    _, across, weights = _quadrature(panels)
    gap = namespace(wall).maximum(wall - across, LEAST_GAP)
    return ((gap + local**2) / (gap * gap * gap) * weights).sum(-1)


def _wall(gap: Real) -> Real:
    """Bungay and Brenner's factor for a sphere on the axis of a cylinder, at any gap (Rc − Rp)/Rp."""
    ratio, e = 1 / (1 + gap), gap / (1 + gap)
    close = 9 / 4 * np.pi**2 * 2**0.5 * e**-2.5 * (1 - 73 / 60 * e + 77293 / 50400 * e**2)
    return (close - 22.5083 - 5.6117 * ratio - 0.3363 * ratio**2 - 1.216 * ratio**3 + 1.647 * ratio**4) / (6 * np.pi)


@functools.cache
def _cylinders() -> tuple[Floats, Floats]:
    """The logarithms of rising lubrication factors, and of the gaps of the cylinders that have them."""
    log_gaps = np.concatenate([np.linspace(25, 5, 200, endpoint=False), np.linspace(5, np.log(LEAST_GAP), 3000)])
    pieces = np.array_split(1 + np.exp(log_gaps)[:, None], 50)
    return np.log(np.concatenate([_lubrication(radius, radius) for radius in pieces])), log_gaps


def largest_vesicle(channel: Profile, low: float, high: float) -> tuple[float, float]:
    """The largest radius that can travel from `low` to `high`, and the z of the wall that limits it.

    The vesicle sweeps a capsule, so that is the least distance from the path of its centre to the wall.
    """
    far = max(channel.radius) + abs(low) + abs(high) + max(map(abs, channel.z))
    z = np.unique([-far, *channel.z, low, high, far])
    radius, nearest = channel.radius_at(z), [z]
    slope = np.diff(radius) / np.diff(z)
    for end in low, high:  # the foot of the perpendicular from each end onto each straight piece
        nearest.append(np.clip((end + slope * (slope * z[:-1] - radius[:-1])) / (1 + slope**2), z[:-1], z[1:]))
    z = np.concatenate(nearest)
    distance = np.hypot(channel.radius_at(z), z - np.clip(z, low, high))
    return float(distance.min() / (1 + LEAST_GAP)), float(z[distance.argmin()])


def check_fit(params: Parameters, low: float, high: float) -> None:
    """Refuse a vesicle that touches the wall anywhere from `low` to `high`."""
    channel, size = params.channel, params.vesicle_radius
    assert channel is not None and size is not None
    largest, tight = largest_vesicle(channel, low, high)
    if size > largest * (1 + 1e-12):
        where = f"the channel's radius at z = {tight:.4g} nm" if params.shaped else "neck_radius"
        unit = 10 ** np.floor(np.log10(largest) - 2) if largest > 0 else 1
        fix = f"the largest radius that would pass is {np.floor(largest / unit) * unit:g} nm"
        raise InputError(
            f"a vesicle of radius {size:g} nm does not fit: {where} is {channel.radius_at(tight):.4g} nm; "
            + (fix if largest > 0 else "no vesicle would pass there, so give a shorter length")
        )


def widest_gap(params: Parameters, low: float, high: float) -> tuple[float, float] | None:
    """R/Rp and its position, if lubrication theory is in use and out of its range somewhere from `low` to `high`."""
    channel = params.channel
    if channel is None or params.vesicle_radius is None or params.drag_law != "lubrication":
        return None
    z = np.clip([low, high, *channel.z], low, high)
    widest = z[channel.radius_at(z).argmax()]
    ratio = float(channel.radius_at(widest) / params.vesicle_radius)
    return (ratio, float(widest)) if ratio > 1 + WIDEST_GAP else None


def warn_of_wide_gap(params: Parameters, low: float, high: float) -> None:
    if wide := widest_gap(params, low, high):
        where = f" at z = {wide[1]:.4g} nm" if params.shaped else ""
        warn(
            f"the channel is {wide[0]:.3g} times as wide as the vesicle{where}; lubrication theory assumes "
            "a narrow gap, so the drag there is only a rough figure; drag_law=wall holds for any gap"
        )
