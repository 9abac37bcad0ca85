"""The mean field, as the studies ask for it."""

import functools
import math
from collections.abc import Callable, Sequence

import jax
import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.models.cross_bridges.laws import detach_rate, feels_strain, motor_force
from jaxmotors.models.cross_bridges.theory import mean_field, steady, switches
from jaxmotors.models.cross_bridges.theory.memory import Turnover
from jaxmotors.models.theory import MeanFieldTheory, Memory, Outer, Roots
from jaxmotors.numerics import Floats, Real, is_traced
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import Parameters


class CrossBridges(MeanFieldTheory):
    usual_names = (
        *("drag", "motors", "attach_rate", "detach_rate"),
        *("attach_extension", "slack", "force_scale", "force_steepness"),
    )
    flights_per_square_nm = 30.0

    def __init__(self, motors: Parameters[Team], least_drag: Real) -> None:
        super().__init__(motors, least_drag)
        self._roots: dict[float, Roots] = {}

    def check_range(self) -> None:
        params, drag = self.motors, self.least_drag
        for team in params.up, params.down:
            with np.errstate(over="ignore", invalid="ignore"):
                pull = motor_force(team, team.yield_extension, params.force_law)
            fastest = (
                np.maximum(pull, team.stiffness) * np.maximum(team.motors, 1) + abs(params.load)
            ) / drag
            if not np.max(fastest) <= 1e18:
                raise InputError(
                    f"a motor's force of {np.max(pull):.3g} pN against a drag of {np.max(drag):.3g} pN·s/nm "
                    "is past the range of the simulation; check the units of force_scale, force_steepness, "
                    "load and drag"
                )
            rate = detach_rate(team, team.yield_extension, params.force_law)
            if feels_strain(team) and not np.all(np.abs(np.log(rate / team.detach_rate)) <= np.log(1e12)):
                raise InputError(
                    f"the bond is too sensitive: at a motor's greatest force, {np.max(pull):.3g} pN, the "
                    "detachment rate changes by more than the limit of 1e12 times; give a detach_force "
                    "further from zero"
                )

    def roots(self, drag: Real) -> Roots:
        if not isinstance(drag, float) or is_traced(self.motors):
            return steady.solve(self.motors, drag)
        if drag not in self._roots:
            self._roots[drag] = steady.solve(self.motors, drag)
        return self._roots[drag]

    def outer_of_many(
        self, cases: Sequence[tuple[Parameters[Team], float]], host: Callable[[], jax.Device | None]
    ) -> list[Outer]:
        return steady.outer_of_many(cases, host)

    @functools.cached_property
    def _curve(self) -> steady.ForceCurve:
        return steady.ForceCurve(self.motors, float(self.least_drag))

    def thresholds(self, drags: Floats) -> Floats:
        return self._curve.thresholds(drags)

    def force_curve(self) -> tuple[Floats, Floats]:
        velocities = steady.velocity_grid(self.motors, self.least_drag)
        return velocities, np.asarray(mean_field.net_force(self.motors, velocities))

    def event_rate(self, velocity: float = 0.0) -> float:
        return mean_field.event_rate(self.motors, velocity)

    @functools.cached_property
    def force_spread(self) -> float:
        return mean_field.force_spread(self.motors)

    @property
    def greatest_pull(self) -> float:
        motors = self.motors
        return max(
            float(mean_field.team_force(team, 0.0, motors.force_law)) for team in (motors.up, motors.down)
        )

    @property
    def counts_whole_motors(self) -> bool:
        """A fraction of a motor is sound only while nine in ten of a team are seldom attached at once."""
        each = zip(
            (self.motors.up, self.motors.down), mean_field.attached_fractions(self.motors, 0.0), strict=True
        )
        return any(share ** (0.9 * team.motors) > 1e-3 for team, share in each if team.motors)

    def memory(self, temperature: Real) -> Memory:
        return Turnover(self, self._curve, temperature)

    def switches_to_forget(self, drag: float, thresholds: tuple[float, float], redraw_rate: float) -> int:
        return switches.switches_to_forget(
            self.motors, drag, self.outer(drag).fastest, thresholds, redraw_rate
        )

    def extension_bins(self, velocity: float, count: int) -> Floats:
        """They are of x − A, and hold all but 0.03% of the steady density."""
        params = self.motors

        def edges(team: Team, stretch_rate: float) -> Floats:
            slack, law = float(team.slack), params.force_law
            reach = 8 * stretch_rate / float(detach_rate(team, team.attach_extension, law))
            if feels_strain(team) and stretch_rate < 0:
                reach = float(mean_field.extension_quantile(team, stretch_rate, -math.expm1(-8), law))
            low, high = (min(reach, 0), min(max(reach, 0), slack)) if reach else (-slack, 0.95 * slack)
            return np.linspace(low, high, count + 1)

        return np.array([edges(params.up, -velocity), edges(params.down, velocity)])
