"""The parameters of a team of walkers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.numerics import Real, is_traced
from jaxmotors.parameters.fields import (
    INSIDE,
    Traits,
    by_long_name,
    checked_pytree,
    checked_value,
    declared_in,
    takes_every_spelling,
)
from jaxmotors.parameters.presets import PRESETS, numbers_of
from jaxmotors.quantities import LENGTH, Declared, Kind, choice, number, word

MOST_WALKERS = 200
_SPEED, _BOND = Kind("nm/s", zero=True), Kind("pN", negative=True)


@checked_pytree
@takes_every_spelling(lambda values: by_long_name(values, _DECLARED))
@dataclass(frozen=True, init=False)
class Walkers:
    """One team of motors that walk, as in `Walkers("dynein", motors=6)`.

    The preset gives every value that is left out, but for the team's size. Each value may be given as any
    quantity, and is kept as a number in nm, s and pN. A force is positive when it hinders the motor.
    """

    # The conditions are a cell's. That drag is about what a vesicle of 50 nm meets in a spine's head.
    traits: ClassVar = Traits(
        "walkers", "step along their track", drag=0.002, temperature=310.0, start=INSIDE
    )

    preset: str = choice(tuple(PRESETS), "it sets all of a team's values but its size; your own win")
    motors: Real = number(3, Kind(zero=True, whole=True, limit=100_000), "the size of a team", "N")
    step_size: Real = number(36.0, LENGTH, "the length of one step", "d")
    speed: Real = number(432.0, _SPEED, "a motor's speed when nothing hinders it", "vF")
    stall_force: Real = number(2.5, Kind("pN"), "the force at which it stops", "Fs")
    backward_speed: Real = number(100.0, _SPEED, "its speed backward, at twice the stall force", "vB")
    force_exponent: Real = number(1.0, Kind(limit=100), "it slows as 1 - (f/Fs)^w", "w")
    stiffness: Real = number(0.25, Kind("pN/nm"), "of the spring from its head to the vesicle", "k")
    attach_rate: Real = number(
        2.4, Kind("1/s", zero=True), "the rate at which a free motor attaches", "alpha"
    )
    detach_rate: Real = number(0.33, Kind("1/s"), "the rate at which an unstrained motor detaches", "beta")
    detach_force: Real | None = number(
        None, _BOND, "positive for a slip bond, negative for a catch bond", "Fd"
    )
    assisted_detach_force: Real | None = number(None, _BOND, "the same, under a force that helps it", "Fa")

    def __init__(self, preset: str = "myosin-v", **given: object) -> None:
        preset = word("preset", preset, PRESETS)
        values = numbers_of(preset) | given
        for name, declared in _DECLARED.items():
            vars(self)[name] = checked_value(name, declared, values.get(name, declared.default))
        vars(self).update(preset=preset, _checked=True)
        if not is_traced(self.motors) and np.any(np.asarray(self.motors) > MOST_WALKERS):
            raise InputError(
                f"motors = {np.max(self.motors)} is past the limit of {MOST_WALKERS} walkers in a team; give "
                "fewer"
            )


_DECLARED: dict[str, Declared] = declared_in(Walkers)
