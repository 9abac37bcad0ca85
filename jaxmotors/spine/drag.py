"""The drag on a sphere in a channel."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.numerics import Floats, Real, namespace
from jaxmotors.spine.profile import Profile

_PASCAL_SECOND = 1e-6  # pN·s/nm²
LEAST_GAP = 1e-4
"""The narrowest gap that the quadrature resolves, as a share of the vesicle's radius."""
WIDEST_GAP = 1.0
"""Beyond this share, lubrication theory is out of its range."""
_PANELS = 256


class Geometry(NamedTuple):
    """A vesicle in a channel, in nm and Pa·s. The wall is straight between its corners and constant beyond
    them.

    Attributes:
        shaped: whether the channel was given as anything but a cylinder.
        profile: the channel, if it was given as one.
    """

    z: Sequence[Real]
    radius: Sequence[Real]
    vesicle_radius: Real
    viscosity: Real
    drag_law: str
    shaped: bool
    profile: Profile | None = None

    @property
    def channel(self) -> Profile:
        return self.profile or Profile(self.z, self.radius)

    def drag(self, position: Real, panels: int = _PANELS) -> Real:
        """ζ in pN·s/nm with the vesicle's centre at `position`.

        Where it does not fit, that is large and finite.
        """
        xp, size = (
            namespace(self.z, self.radius, self.vesicle_radius, self.viscosity, position),
            self.vesicle_radius,
        )
        z, radius = xp.asarray(self.z), xp.asarray(self.radius)
        if len(z) == 1:  # JAX interpolates only between two points.
            z, radius = xp.tile(z, 2), xp.tile(radius, 2)

        def factor(centre: Floats) -> Real:
            around = xp.interp(centre[..., None] + size * _quadrature(panels)[0], z, radius)
            narrow = _lubrication(around / size, xp.interp(centre[..., None], z, radius) / size, panels)
            if self.drag_law == "wall":
                return _wall(xp.exp(xp.interp(xp.log(narrow), *_cylinders())))
            return narrow

        centres, stokes = xp.asarray(position) * 1.0, 6 * np.pi * self.viscosity * _PASCAL_SECOND * size
        if xp is np and centres.size * panels > 2**14:  # in pieces that fit the cache
            pieces = np.array_split(centres.ravel(), centres.size * panels // 2**14 + 1)
            return stokes * np.concatenate([factor(piece) for piece in pieces]).reshape(centres.shape)
        return stokes * factor(xp.asarray(centres))

    def check_fit(self, low: float, high: float) -> None:
        """Refuse a vesicle that touches the wall anywhere from `low` to `high`."""
        channel = self.channel
        largest, tight = largest_vesicle(channel, low, high)
        if self.vesicle_radius > largest * (1 + 1e-12):
            radius = channel.radius_at(tight)
            cause = f"neck_radius is {radius:.4g} nm"
            if channel.largest_ball is not None and self.vesicle_radius < radius:
                cause = f"at z = {tight:.4g} nm the mesh has no room for it, though its section has the area"
            elif self.shaped:
                cause = f"the channel's radius at z = {tight:.4g} nm is {radius:.4g} nm"
            raise does_not_fit(self.vesicle_radius, cause, largest)

    def widest_gap(self, low: float, high: float) -> tuple[float, float] | None:
        """R/Rp and its position, if lubrication theory is in use and out of its range from `low` to
        `high`.
        """
        if self.drag_law != "lubrication":
            return None
        channel = self.channel
        z = np.clip([low, high, *channel.z], low, high)
        widest = z[channel.radius_at(z).argmax()]
        ratio = float(channel.radius_at(widest) / self.vesicle_radius)
        return (ratio, float(widest)) if ratio > 1 + WIDEST_GAP else None

    def warn_of_wide_gap(self, low: float, high: float) -> None:
        if wide := self.widest_gap(low, high):
            ratio, position = wide
            where = f" at z = {position:.4g} nm" if self.shaped else ""
            warn(
                f"the channel is {ratio:.3g} times as wide as the vesicle{where}; lubrication theory assumes "
                "a narrow gap, so the drag there is only a rough figure; drag_law=wall holds for any gap"
            )


@functools.cache
def _quadrature(panels: int) -> tuple[Floats, Floats, Floats]:
    """s/Rp, the sphere's half-width there, and weights. Angles remove the square root's steep ends."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    angle = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels - 0.5).ravel() * np.pi
    return np.sin(angle), np.cos(angle), np.cos(angle) * np.tile(weights, panels) * np.pi / (2 * panels)


def _lubrication(wall: Real, local: Real, panels: int = _PANELS) -> Real:
    """The factor on Stokes's drag in a narrow gap: ∫ [Rp/h² + R(Z)²/h³] ds, with h(s) = R(Z + s) − √(Rp² −
    s²).

    `wall` is R(Z + s) at the quadrature's nodes and `local` is R(Z), both in vesicle radii.
    """
    _, across, weights = _quadrature(panels)
    gap = namespace(wall).maximum(wall - across, LEAST_GAP)
    return ((gap + local**2) / (gap * gap * gap) * weights).sum(-1)


def _wall(gap: Real) -> Real:
    """Bungay and Brenner's factor for a sphere on the axis of a cylinder, at any gap (Rc − Rp)/Rp."""
    ratio, e = 1 / (1 + gap), gap / (1 + gap)
    close = 9 / 4 * np.pi**2 * 2**0.5 * e**-2.5 * (1 - 73 / 60 * e + 77293 / 50400 * e**2)
    return (close - 22.5083 - 5.6117 * ratio - 0.3363 * ratio**2 - 1.216 * ratio**3 + 1.647 * ratio**4) / (
        6 * np.pi
    )


@functools.cache
def _cylinders() -> tuple[Floats, Floats]:
    """The logarithms of rising lubrication factors, and of the gaps of the cylinders that have them."""
    log_gaps = np.concatenate(
        [np.linspace(25, 5, 200, endpoint=False), np.linspace(5, np.log(LEAST_GAP), 3000)]
    )
    pieces = np.array_split(1 + np.exp(log_gaps)[:, None], 50)
    return np.log(np.concatenate([_lubrication(radius, radius) for radius in pieces])), log_gaps


def largest_vesicle(channel: Profile, low: float, high: float) -> tuple[float, float]:
    """The largest radius that can travel from `low` to `high`, and the z of the wall that limits it.

    The vesicle sweeps a capsule, so that is the least distance from the path of its centre to the wall. A
    mesh knows its own largest ball too.
    """
    far = max(channel.radius) + abs(low) + abs(high) + max(map(abs, channel.z))
    z = np.unique([-far, *channel.z, low, high, far])
    radius, nearest = channel.radius_at(z), [z]
    slope = np.diff(radius) / np.diff(z)
    for end in low, high:  # the foot of the perpendicular from each end onto each straight piece
        nearest.append(
            np.clip((end + slope * (slope * z[:-1] - radius[:-1])) / (1 + slope**2), z[:-1], z[1:])
        )
    z = np.concatenate(nearest)
    distance = np.hypot(channel.radius_at(z), z - np.clip(z, low, high))
    largest, tight = float(distance.min() / (1 + LEAST_GAP)), float(z[distance.argmin()])
    if channel.largest_ball is not None:
        ball = float(np.interp(high, channel.z, channel.largest_ball))
        if ball < largest:
            return ball, channel.z[int(np.argmax(np.array(channel.largest_ball) <= ball))]
    return largest, tight


def does_not_fit(vesicle_radius: Real, cause: str, largest: float) -> InputError:
    fix = "no vesicle would pass there, so give a shorter length"
    if largest > 0:
        last_digit = 10 ** np.floor(np.log10(largest) - 2)
        fix = f"the largest radius that would pass is {np.floor(largest / last_digit) * last_digit:g} nm"
    return InputError(f"a vesicle of radius {vesicle_radius:g} nm does not fit: {cause}; {fix}")
