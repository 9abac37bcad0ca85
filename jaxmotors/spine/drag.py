"""The drag on a sphere in a channel."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.numerics import Floats, Real, namespace
from jaxmotors.spine.lubrication import FEW_PANELS, LEAST_GAP, PANELS, lubrication, wall_factor
from jaxmotors.spine.profile import Profile

_BEND = 2e-3
_PASCAL_SECOND = 1e-6  # pN·s/nm²
WIDEST_GAP = 1.0
"""Beyond this share of the vesicle's radius, lubrication theory is out of its range."""


def stokes_drag(radius: Real, viscosity: Real) -> Real:
    """ζ = 6π·μ·R in free fluid, in pN·s/nm, from nm and Pa·s."""
    return 6 * np.pi * viscosity * _PASCAL_SECOND * radius


class Geometry(NamedTuple):
    """A vesicle in a channel, in nm and Pa·s. The wall is straight between its corners and constant beyond
    them.

    Attributes:
        shaped: whether the channel was given as anything but a cylinder.
        profile: the channel, if it was given as one.
    """

    z: Sequence[Real] | Floats
    radius: Sequence[Real] | Floats
    vesicle_radius: Real
    viscosity: Real
    drag_law: str
    shaped: bool
    profile: Profile | None = None

    @property
    def channel(self) -> Profile:
        return self.profile or Profile(self.z, self.radius)

    def drag(self, position: Real, panels: int = PANELS) -> Real:
        """ζ in pN·s/nm with the vesicle's centre at `position`.

        Where it does not fit, that is large and finite.
        """
        size = self.vesicle_radius
        xp = namespace(self.z, self.radius, size)
        z, radius = xp.asarray(self.z) / size, xp.asarray(self.radius) / size
        if len(z) == 1:  # JAX interpolates only between two points.
            z, radius = xp.append(z, z + 1), xp.tile(radius, 2)
        factor = lubrication(z, radius, namespace(position, size).asarray(position) / size, panels)
        if self.drag_law == "wall":
            factor = wall_factor(factor)
        return stokes_drag(size, self.viscosity) * factor

    def quick_drags(self, z: Floats, stride: int) -> Floats:
        """ζ at even positions, to about 0.2%.

        It is computed at one in `stride`, and each interval is halved until ln ζ is straight across it.
        """
        logs = np.full(len(z), np.nan)
        known = np.append(np.arange(0, len(z) - 1, stride), len(z) - 1)
        low, high = known[:-1], known[1:]
        while len(known) or (high - low > 1).any():
            low, high = low[high - low > 1], high[high - low > 1]
            middle = (low + high) // 2
            wanted, known = np.concatenate([known, middle]), known[:0]
            logs[wanted] = np.log(self.drag(z[wanted], FEW_PANELS))
            straight = logs[low] + (logs[high] - logs[low]) * (middle - low) / (high - low)
            is_bent = np.abs(logs[middle] - straight) > _BEND
            low, high = np.append(low[is_bent], middle[is_bent]), np.append(middle[is_bent], high[is_bent])
        return np.exp(np.interp(z, z[np.isfinite(logs)], logs[np.isfinite(logs)]))

    def fits(self, low: float, high: float) -> bool:
        return bool(self.vesicle_radius <= largest_vesicle(self.channel, low, high)[0] * (1 + 1e-12))

    def check_fit(self, low: float, high: float) -> None:
        """Refuse a vesicle that touches the wall anywhere from `low` to `high`."""
        if not self.fits(low, high):
            channel = self.channel
            largest, tight = largest_vesicle(channel, low, high)
            radius = channel.radius_at(tight)
            cause = f"neck_radius is {radius:.4g} nm"
            if channel.largest_ball is not None and self.vesicle_radius < radius:
                cause = f"at z = {tight:.4g} nm the mesh has no room for it, though its section has the area"
            elif self.shaped:
                cause = f"the channel's radius at z = {tight:.4g} nm is {radius:.4g} nm"
            raise does_not_fit(self.vesicle_radius, cause, largest)

    def free_range(self) -> tuple[float, float]:
        """How far the vesicle's centre can go each way before an end of the channel closes in on it.

        An open end gives infinity. The vesicle must fit from the base to the head, as it must to translocate.
        """
        from scipy.optimize import bisect

        channel, size = self.channel, float(self.vesicle_radius)
        self.check_fit(0, max(channel.head_position - size, 0))

        def room(end: float) -> float:
            return largest_vesicle(channel, min(end, 0), max(end, 0))[0] - size / (1 + 1e-12)

        ends = min(channel.z[0], 0) - size, max(channel.z[-1], 0) + size
        low, high = (np.inf * end if room(end) >= 0 else bisect(room, 0, end) for end in ends)
        return low, high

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


def largest_vesicle(channel: Profile, low: float, high: float) -> tuple[float, float]:
    """The largest radius that can travel from `low` to `high`, and the z of the wall that limits it.

    The vesicle sweeps a capsule, so that is the least distance from the path of its centre to the wall. A
    mesh knows its own largest ball too.
    """
    largest, tight = _nearest_wall(channel, low, high)
    if channel.largest_ball is not None:
        ball = float(np.interp(high, channel.z, channel.largest_ball))
        if ball < largest:
            return ball, channel.z[int(np.argmax(np.array(channel.largest_ball) <= ball))]
    return largest, tight


@functools.lru_cache(maxsize=8)  # Every vesicle of a population asks.
def _nearest_wall(channel: Profile, low: float, high: float) -> tuple[float, float]:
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
    return float(distance.min() / (1 + LEAST_GAP)), float(z[distance.argmin()])


def does_not_fit(vesicle_radius: Real, cause: str, largest: float) -> InputError:
    fix = "no vesicle would pass there, so give a shorter length"
    if largest > 0:
        last_digit = 10 ** np.floor(np.log10(largest) - 2)
        fix = f"the largest radius that would pass is {np.floor(largest / last_digit) * last_digit:g} nm"
    return InputError(f"a vesicle of radius {vesicle_radius:g} nm does not fit: {cause}; {fix}")
