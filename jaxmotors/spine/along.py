"""Parameters that vary along a spine."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats, Real

MOTOR_COLUMNS = ("attach_rate", "detach_rate", "speed")
POSITIONS = ("z", "fraction")


@dataclass(frozen=True, repr=False)
class Along:
    """Values by position: linear between the points, and constant beyond the ends.

    Attributes:
        positions: ascending, in nm. If they are `in_fractions`, they are shares of the spine's length.
        names, values: for each column. A team's is named for it, as in "up.attach_rate".
        name: it labels a point of a sweep.
    """

    positions: tuple[float, ...]
    names: tuple[str, ...]
    values: tuple[tuple[float, ...], ...]
    in_fractions: bool = False
    name: str = field(default="", compare=False)

    @property
    def columns(self) -> dict[str, tuple[float, ...]]:
        return dict(zip(self.names, self.values, strict=True))

    @property
    def shared_columns(self) -> dict[str, tuple[float, ...]]:
        """Two teams' columns that are alike are one here, with no side in its name."""
        columns = self.columns
        for name in MOTOR_COLUMNS:
            if f"up.{name}" in columns and columns[f"up.{name}"] == columns.get(f"down.{name}"):
                columns[name] = columns.pop(f"up.{name}")
                del columns[f"down.{name}"]
        return dict(sorted(columns.items()))

    def with_columns(self, columns: Mapping[str, Sequence[float]]) -> "Along":
        names = tuple(sorted(columns))
        return dataclasses.replace(self, names=names, values=tuple(tuple(columns[name]) for name in names))

    def over(self, length: float | None) -> "Along":
        """With its positions in nm, in a spine of this length."""
        if not self.in_fractions:
            return self
        if length is None:
            raise InputError(
                "along gives its positions as fractions of a length, and there is none here; add a length, "
                "or give the positions as z"
            )
        return dataclasses.replace(
            self, positions=tuple(length * share for share in self.positions), in_fractions=False
        )

    def at(self, z: Real) -> dict[str, Floats]:
        positions = self.over(None).positions
        return {name: np.asarray(np.interp(z, positions, values)) for name, values in self.columns.items()}

    def to_json(self) -> dict[str, list[float]]:
        positions = {POSITIONS[self.in_fractions]: list(self.positions)}
        return positions | {name: list(values) for name, values in self.shared_columns.items()}

    def __repr__(self) -> str:
        return f"Along({', '.join(self.shared_columns)} at {len(self.positions)} points)"
