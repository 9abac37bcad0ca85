"""The shape of a spine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.quantities import LARGEST

MAX_POINTS = 100_000


@dataclass(frozen=True, repr=False)
class Profile:
    """Channel radius against position, both in nm: linear between the points, constant beyond the ends.

    The points may come in any order. `name` labels the profile in a sweep.
    """

    z: Any
    radius: Any
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        try:
            z, radius = (
                np.asarray(column.m_as("nm") if hasattr(column, "m_as") else column, float)
                for column in (self.z, self.radius)
            )
        except (TypeError, ValueError):
            raise InputError("a profile's z and radius must be sequences of numbers, in nm") from None
        if z.ndim != 1 or z.shape != radius.shape or not 0 < z.size <= MAX_POINTS:
            raise InputError(
                f"the profile has {z.size} z values and {radius.size} radii; "
                f"give one radius for each z, and 1 to {MAX_POINTS:,} of them"
            )
        for i in np.flatnonzero(~((np.abs(z) <= LARGEST) & (radius >= 0) & (radius <= LARGEST)))[:1]:
            raise InputError(
                f"profile point {i + 1} (z = {z[i]:g}, radius = {radius[i]:g}) is missing, infinite or "
                "has a negative radius; correct or remove it"
            )
        order = np.argsort(z)
        z, radius = z[order], radius[order]
        for repeated in z[1:][np.diff(z) == 0][:1]:
            raise InputError(f"the profile repeats z = {repeated:g} nm; give one radius for each z")
        object.__setattr__(self, "z", tuple(z.tolist()))
        object.__setattr__(self, "radius", tuple(radius.tolist()))

    def radius_at(self, z: Any) -> np.ndarray:
        """The radius at `z`, in nm."""
        return np.interp(z, self.z, self.radius)

    def __repr__(self) -> str:
        return f"Profile({len(self.z)} points, z from {self.z[0]:g} to {self.z[-1]:g} nm)"
