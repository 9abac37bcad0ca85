"""What follows from the parameters, worked out once and handed to the models and the studies."""

import copy
import functools

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.numerics import Real, is_traced
from jaxmotors.parameters import Parameters, geometry_of, motors_of
from jaxmotors.quantities import scalar, spelled
from jaxmotors.spine.landscape import Landscape, drags_along
from jaxmotors.theory.laws import detach_rate, feels_strain, motor_force
from jaxmotors.theory.mean_field import event_rate, force_spread
from jaxmotors.theory.steady import ForceCurve, Outer, Roots, drag_at, solve


class Plan:
    """The drag and the steady velocities along the spine [0, length], or along the whole line.

    Attributes:
        params: as the user gave them, for the result to echo.
        motors: the two teams, their force law and the load. The theory of these gives the steady state in
            which trials begin, so the `temperature` is kept apart.
        geometry: the vesicle in its channel, or None if a drag was given.
        drags: the least and the greatest drag that the vesicle can meet.
    """

    drags: tuple[Real, Real]

    def __init__(self, params: Parameters, length: float | None = None, warns: bool = True) -> None:
        self.params, self.length, self.traced = params, length, is_traced(params)
        self.motors, self.geometry, self.shaped = motors_of(params), geometry_of(params), params.shaped
        self.temperature = params.temperature
        self._roots: dict[float, Roots] = {}
        if self.geometry and self.shaped:
            if self.traced:
                raise InputError(
                    "a shaped spine's drag is tabulated in advance, so its parameters cannot be traced"
                )
            self._origin, self._spacing, self._table = drags_along(self.geometry, length)
            self.drags = float(self._table.min()), float(self._table.max())
        else:
            drag = drag_at(params)
            if not is_traced(drag):
                drag = np.asarray(drag)[()]
            self.drags = drag, drag
        if self.traced:
            return
        _check_range(self.motors, self.drags[0])
        if warns and self.geometry:
            low, high = (-np.inf, np.inf) if length is None else (0, length)
            self.geometry.warn_of_wide_gap(low, high)

    @property
    def symmetric(self) -> bool:
        """Whether the motors look the same from both ends of the spine."""
        return self.motors.up == self.motors.down and bool(self.motors.load == 0)

    @functools.cached_property
    def force_spread(self) -> float:
        """The standard deviation of the net force on a vesicle held still, in pN."""
        return force_spread(self.motors)

    def event_rate(self, velocity: float = 0.0) -> float:
        """Attachments and detachments in each second."""
        return event_rate(self.motors, velocity)

    def up_to(self, drag: float) -> "Plan":
        """For the same motors at any drag from this plan's least up to `drag`.

        The caller supplies the landscape.
        """
        wider = copy.copy(self)
        wider.drags = self.drags[0], drag
        return wider

    @functools.cached_property
    def curve(self) -> ForceCurve:
        return ForceCurve(self.motors, float(self.drags[0]))

    @functools.cached_property
    def landscape(self) -> Landscape | None:
        """The drag by position, unless it is constant."""
        if not self.shaped:
            return None
        return Landscape.of(self._origin, self._spacing, self._table, self.curve.thresholds)

    def drag(self, position: float) -> Real:
        if not (self.geometry and self.shaped):
            return self.drags[0]
        if self.length is not None:
            position = min(max(position, 0), self.length)
        return self.geometry.drag(position)

    def roots(self, drag: Real) -> Roots:
        if self.traced or not isinstance(drag, float):
            return solve(self.motors, drag)
        if drag not in self._roots:
            self._roots[drag] = solve(self.motors, drag)
        return self._roots[drag]

    def outer(self, drag: Real) -> Outer:
        return self.roots(drag).outer

    def velocity(self, asked: object, drag: Real) -> float:
        """The velocity that "up", "down" or a quantity stands for."""
        asked = checked_velocity(asked)
        return self.outer(drag).toward(asked) if isinstance(asked, str) else asked


def checked_velocity(asked: object) -> str | float:
    """An initial velocity as "up", "down" or a number."""
    direction = spelled(asked)
    if direction in ("up", "down"):
        return direction
    if direction and direction.isalpha():
        raise InputError(f"initial_velocity = {asked!r} is not known; use up, down or a number in nm/s")
    return scalar("initial_velocity", asked)


def _check_range(params: Parameters, drag: Real) -> None:
    """Refuse parameters whose velocities or rates could overflow float32."""
    for team in params.up, params.down:
        with np.errstate(over="ignore", invalid="ignore"):
            pull = motor_force(team, team.yield_extension, params.force_law)
        fastest = (np.maximum(pull, team.stiffness) * np.maximum(team.motors, 1) + abs(params.load)) / drag
        if not np.max(fastest) <= 1e18:
            raise InputError(
                f"a motor's force of {np.max(pull):.3g} pN against a drag of {np.max(drag):.3g} pN·s/nm is "
                "past the range of the simulation; check the units of force_scale, force_steepness, load "
                "and drag"
            )
        rate = detach_rate(team, team.yield_extension, params.force_law)
        if feels_strain(team) and not np.all(np.abs(np.log(rate / team.detach_rate)) <= np.log(1e12)):
            raise InputError(
                f"the bond is too sensitive: at a motor's greatest force, {np.max(pull):.3g} pN, the "
                "detachment rate changes by more than the limit of 1e12 times; give a detach_force further "
                "from zero"
            )
