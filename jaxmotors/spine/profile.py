"""The shape of a spine."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats
from jaxmotors.quantities import LARGEST
from jaxmotors.units import Quantities, convert

MAX_POSITIONS = 100_000
_LEAST_SWELLING = 1.02
"""How much wider than a neck before it a section must be to count as a head."""


@dataclass(frozen=True, repr=False, init=False)
class Profile:
    """Channel radius against position, both in nm: linear between the points, constant beyond the ends.

    The points may come in any order. `name` labels the profile in a sweep or a survey. A profile that was
    measured `from_mesh` ends at the spine's tip, so it has a head even if it has no neck.

    Attributes:
        largest_ball: for a mesh, the radius of the largest ball that gets from the base to each z. A section
            that is not round lets less through than its `radius` says.
        fork: the z at which the last other branch parts from this one, or 0. The head lies beyond it.
        head: the z of the head's centre, if that is given and need not be found from the radii.
        doubts: the names of what makes the profile less than sure; empty for a clean one.
        unused: the columns of its file that are parameters, which only `along` takes.
    """

    z: tuple[float, ...]
    radius: tuple[float, ...]
    name: str = field(default="", compare=False)
    from_mesh: bool = field(default=False, compare=False)
    largest_ball: tuple[float, ...] | None = field(default=None, compare=False)
    fork: float = field(default=0.0, compare=False)
    head: float | None = field(default=None, compare=False)
    doubts: list[str] = field(default_factory=list, compare=False)
    unused: tuple[str, ...] = field(default=(), compare=False)

    def __init__(
        self,
        z: Quantities,
        radius: Quantities,
        name: str = "",
        from_mesh: bool = False,
        *,
        largest_ball: Floats | None = None,
        fork: float = 0.0,
        head: float | None = None,
        doubts: Sequence[str] = (),
        unused: Sequence[str] = (),
    ) -> None:
        try:
            places = np.asarray(convert(z, "nm", "z"), float)
            radii = np.asarray(convert(radius, "nm", "radius"), float)
        except InputError as error:
            raise InputError(
                f"a profile's z and radius must be sequences of numbers, in nm: {error}"
            ) from None
        if places.ndim != 1 or places.shape != radii.shape or not 0 < places.size <= MAX_POSITIONS:
            raise InputError(
                f"the profile has {places.size} z values and {radii.size} radii; "
                f"give one radius for each z, and 1 to {MAX_POSITIONS:,} of them"
            )
        usable = (np.abs(places) <= LARGEST) & (radii >= 0) & (radii <= LARGEST)
        if not usable.all():
            i = usable.argmin()
            raise InputError(
                f"profile point {i + 1} (z = {places[i]:g}, radius = {radii[i]:g}) is missing, infinite or "
                "has a negative radius; correct or remove it"
            )
        order = np.argsort(places)
        places, radii = places[order], radii[order]
        repeated = places[1:][np.diff(places) == 0]
        if repeated.size:
            raise InputError(f"the profile repeats z = {repeated[0]:g} nm; give one radius for each z")
        vars(self).update(
            z=tuple(places.tolist()), radius=tuple(radii.tolist()), name=name, from_mesh=from_mesh
        )

        balls = None if largest_ball is None else tuple(np.asarray(largest_ball, float)[order].tolist())
        vars(self).update(
            largest_ball=balls, fork=float(fork), head=head, doubts=list(doubts), unused=tuple(unused)
        )

    def widened(self, factor: float) -> "Profile":
        """With every radius multiplied by `factor`."""
        ball = None if self.largest_ball is None else factor * np.array(self.largest_ball)
        return replace(self, radius=factor * np.array(self.radius), largest_ball=ball, unused=())  # type: ignore[arg-type]

    def radius_at(self, z: Quantities) -> Floats:
        """The radius at `z`, in nm."""
        return np.interp(convert(z, "nm", "z"), *corners_of(self))  # type: ignore[return-value]

    @functools.cached_property
    def head_position(self) -> float:
        """Where the head is widest, in nm.

        The head is what swells most beyond a narrower section, so a base that flares into the dendrite is not
        taken for it. A spine with no neck has its head at the widest section of its outer half. In a
        branched one, the same holds for the branch.
        """
        if self.head is not None:
            return self.head
        if self._swelling is not None:
            return self._swelling
        z, _ = self._beyond(self.fork)
        middle = (z[0] + z[-1]) / 2
        outer = np.append(middle, z[z > middle])[::-1]
        return float(outer[self.radius_at(outer).argmax()])

    @functools.cached_property
    def _swelling(self) -> float | None:
        """The z of the widest section beyond a neck, if there is a neck."""
        z, radius = self._beyond(self.fork)
        swelling = radius - np.minimum.accumulate(radius)
        neck = radius[: swelling.argmax() + 1].argmin()
        has_neck = radius[neck:].max() > _LEAST_SWELLING * radius[neck]
        return float(z[neck + radius[neck:].argmax()]) if has_neck else None

    @property
    def passage_length(self) -> float:
        """How far a vesicle must go by default, in nm: to the head, or to the end if there is none.

        A profile that closes to a tip has a head, as a mesh does. One that is only a radius gives 0.
        """
        is_closed = self.from_mesh or self.radius[-1] == 0
        if self._swelling is not None or is_closed:
            return self.head_position
        return max(self.z[-1], 0.0) if len(self.z) > 1 else 0.0

    @property
    def head_radius(self) -> float:
        """The radius at `head_position`, in nm."""
        return float(self.radius_at(self.head_position))

    @property
    def neck_radius(self) -> float:
        """The least radius from the base to the head, in nm."""
        z, radius = self._beyond(0.0)
        return min(float(radius[z <= self.head_position].min()), self.head_radius)

    def _beyond(self, start: float) -> tuple[Floats, Floats]:
        z = np.unique(np.maximum((start, *self.z), start))
        return z, self.radius_at(z)

    def __repr__(self) -> str:
        return f"Profile({len(self.z)} points, z from {self.z[0]:g} to {self.z[-1]:g} nm)"


@functools.lru_cache(maxsize=8)  # Every vesicle of a population asks.
def corners_of(profile: Profile) -> tuple[Floats, Floats]:
    """Its `z` and `radius` as arrays."""
    return np.array(profile.z), np.array(profile.radius)


def distinct_names(names: Sequence[str]) -> list[str]:
    """Each name, numbered if it is empty or is not the only one."""
    counts = Counter(names)
    return [name if name and counts[name] == 1 else f"{name} {i + 1}".strip() for i, name in enumerate(names)]
