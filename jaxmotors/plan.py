"""What follows from the parameters, worked out once and handed to the models and the studies."""

import copy
import functools

import numpy as np

from jaxmotors.cross_bridges.team import Team
from jaxmotors.cross_bridges.theory.summary import CrossBridges
from jaxmotors.errors import InputError
from jaxmotors.family import MeanField, Theory
from jaxmotors.numerics import Real, is_traced
from jaxmotors.parameters import Parameters, check_cross_bridges, drag_at, geometry_of, motors_of
from jaxmotors.quantities import scalar, spelled
from jaxmotors.spine.landscape import Landscape, drags_along
from jaxmotors.walkers.team import Walkers
from jaxmotors.walkers.theory import TugOfWar

FAMILIES: dict[type, type[Theory]] = {Team: CrossBridges, Walkers: TugOfWar}
"""Each kind of team, and the theory of its family."""


def theory_of(params: Parameters, least_drag: Real) -> Theory:
    family = next(theory for team, theory in FAMILIES.items() if isinstance(params.up, team))
    return family(params, least_drag)


class Plan:
    """The motors, and the drag along the spine [0, length], or along the whole line.

    Attributes:
        params: as the user gave them, for the result to echo.
        motors: the two teams, their force law and the load, without the `temperature`.
        theory: what their family can say of them. It gives the steady state in which trials begin.
        geometry: the vesicle in its channel, or None if a drag was given.
        drags: the least and the greatest drag that the vesicle can meet.
    """

    drags: tuple[Real, Real]

    def __init__(
        self, params: Parameters, length: float | None = None, warns: bool = True, quick: bool = False
    ) -> None:
        """A `quick` plan, for one of many vesicles, tabulates the drag only to about 0.2%."""
        self.params, self.length, self.traced = params, length, is_traced(params)
        self.motors, self.geometry, self.shaped = motors_of(params), geometry_of(params), params.shaped
        self.temperature = params.temperature
        if self.geometry and self.shaped:
            if self.traced:
                raise InputError(
                    "a shaped spine's drag is tabulated in advance, so its parameters cannot be traced"
                )
            if length is not None:
                self.geometry.check_fit(0, length)
            self._range = self.geometry.free_range() if length is None else (0.0, length)
            self._origin, self._spacing, self._table = drags_along(
                self.geometry, *self._range, length is None, quick
            )
            self.drags = float(self._table.min()), float(self._table.max())
        else:
            drag = drag_at(params)
            if not is_traced(drag):
                drag = np.asarray(drag)[()]
            self.drags = drag, drag
        self.theory = theory_of(self.motors, self.drags[0])
        if self.traced:
            return
        self.theory.check_range()
        if warns and self.geometry:
            low, high = (-np.inf, np.inf) if length is None else (0, length)
            self.geometry.warn_of_wide_gap(low, high)

    @property
    def mean_field(self) -> MeanField:
        """The theory, for what only a mean field can say."""
        check_cross_bridges("the mean-field theory", self.params)
        assert isinstance(self.theory, MeanField)
        return self.theory

    @property
    def warm(self) -> bool:
        """Whether a temperature is known to be set."""
        return not is_traced(self.temperature) and bool(np.any(self.temperature))

    @property
    def symmetric(self) -> bool:
        """Whether the motors look the same from both ends of the spine."""
        return self.motors.up == self.motors.down and bool(self.motors.load == 0)

    def up_to(self, drag: float) -> "Plan":
        """For the same motors at any drag from this plan's least up to `drag`.

        The caller supplies the landscape.
        """
        wider = copy.copy(self)
        wider.drags = self.drags[0], drag
        return wider

    @functools.cached_property
    def landscape(self) -> Landscape | None:
        """The drag by position, unless it is constant."""
        if not self.shaped:
            return None
        return Landscape.of(self._origin, self._spacing, self._table, self.theory.thresholds)

    def drag(self, position: float) -> Real:
        if not (self.geometry and self.shaped):
            return self.drags[0]
        low, high = self._range
        if self.length is None and not low <= position <= high:
            self.geometry.check_fit(min(position, 0), max(position, 0))
        return self.geometry.drag(min(max(position, low), high))

    def velocity(self, asked: object, drag: Real) -> float:
        """The velocity that "up", "down" or a quantity stands for."""
        return self.theory.initial_velocity(checked_velocity(asked), drag)


def checked_velocity(asked: object) -> str | float:
    """An initial velocity as "up", "down" or a number."""
    direction = spelled(asked)
    if direction in ("up", "down"):
        return direction
    if direction and direction.isalpha():
        raise InputError(f"initial_velocity = {asked!r} is not known; use up, down or a number in nm/s")
    return scalar("initial_velocity", asked)
