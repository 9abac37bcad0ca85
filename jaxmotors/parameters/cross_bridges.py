"""The parameters of a team of cross-bridges. The defaults are those of Park, Singh and Fai."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.numerics import Real, is_traced
from jaxmotors.parameters.fields import (
    Traits,
    by_long_name,
    checked_pytree,
    checked_value,
    declared_in,
    takes_every_spelling,
)
from jaxmotors.quantities import LENGTH, Kind, number, quantity


def without_slack(values: Mapping[str, object], attach_extension: object) -> dict[str, object]:
    """A team's values, with any slack turned into B. `attach_extension` is A unless they give it."""
    values = dict(values)
    if "slack" in values:
        if "yield_extension" in values:
            raise InputError(
                "both slack and yield_extension (B) are given, but the slack is B − A; remove one"
            )
        attached_at = quantity("attach_extension", values.get("attach_extension", attach_extension))
        values["yield_extension"] = attached_at + quantity("slack", values.pop("slack"))
    return values


def _fields_from(values: dict[str, object]) -> dict[str, object]:
    return without_slack(by_long_name(values, _DECLARED, "slack"), _DECLARED["attach_extension"].default)


@checked_pytree
@takes_every_spelling(_fields_from)
@dataclass(frozen=True)
class Team:
    """One team of motors. Extensions are measured in its own pulling direction.

    Each value may be given as any quantity, and is kept as a number in nm, s and pN.
    """

    traits: ClassVar = Traits(
        "cross-bridges",
        "attach, pull once and let go",
        drag=0.4,
        temperature=0.0,
        start=0.0,
        derived=("slack",),
    )

    motors: Real = number(100, Kind(zero=True, whole=True, limit=100_000), "the size of a team", "N")
    attach_rate: Real = number(
        14.0, Kind("1/s", zero=True), "the rate at which a free motor attaches", "alpha"
    )
    detach_rate: Real = number(126.0, Kind("1/s"), "the rate at which an unstrained motor detaches", "beta")
    attach_extension: Real = number(5.0, Kind("nm", zero=True), "a motor's extension as it attaches", "A")
    yield_extension: Real = number(5.05, LENGTH, "the extension at which it lets go at once", "B")
    force_scale: Real = number(4.0, Kind("pN", zero=True), "the scale of a motor's force", "p1")
    force_steepness: Real = number(0.322, Kind("1/nm", zero=True), "the stiffness is p1 times this", "gamma")
    detach_force: Real | None = number(
        None, Kind("pN", negative=True), "positive for a slip bond, negative for a catch bond", "Fd"
    )

    def __post_init__(self) -> None:
        for name, declared in _DECLARED.items():
            vars(self)[name] = checked_value(name, declared, getattr(self, name))
        vars(self)["_checked"] = True
        if not is_traced(self.attach_extension, self.yield_extension) and np.any(np.asarray(self.slack) <= 0):
            raise InputError(
                f"yield_extension (B) = {self.yield_extension} is not above attach_extension (A) = "
                f"{self.attach_extension}; raise B or lower A"
            )

    @property
    def stiffness(self) -> Real:
        """k = p1·γ, in pN/nm."""
        return self.force_scale * self.force_steepness

    @property
    def slack(self) -> Real:
        """B − A, how far a new motor can be stretched, in nm."""
        return self.yield_extension - self.attach_extension


_DECLARED = declared_in(Team)
