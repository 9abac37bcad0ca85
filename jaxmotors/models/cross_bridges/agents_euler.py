"""The agents with a fixed time step: Algorithm 1 of Park, Singh and Fai."""

import dataclasses
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.models.cross_bridges.laws import detach_rate, greatest_detach_rate, motor_force
from jaxmotors.models.cross_bridges.parts.array_sizes import array_size
from jaxmotors.models.cross_bridges.parts.every_motor import FREE, Offsets
from jaxmotors.models.cross_bridges.theory.mean_field import attached_fractions, extension_quantile
from jaxmotors.models.kernel import Conditions, Kernel, Options, Surroundings, steady_flight
from jaxmotors.models.motion.diffusion import overshoot, travel_rate
from jaxmotors.models.motion.flight import Flight, Steady
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import Real, is_traced, pytree, single, static
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import FORCE_LAWS, Parameters


class EulerMotors(NamedTuple):
    """Every motor's x − A, and the motors' net force in pN."""

    offsets: Offsets
    force: Array


@pytree
class EulerAgents(Kernel[EulerMotors]):
    """`fractions` are the shares of motors (up, down) that are attached at the start.

    `energy` is kB·T in pN·nm, or None without thermal motion.
    """

    force_laws = FORCE_LAWS
    takes_load = takes_strain = takes_along = takes_temperature = has_motors = forgets = True
    one_kernel = True

    params: Parameters[Team]
    dt: Real
    fractions: tuple[Real, Real]
    initial_velocity: Real
    imposed: Real | None
    energy: Real | None
    size: int = static()

    @classmethod
    def build(cls, conditions: Conditions, *, dt: float = 3e-6) -> tuple[Self, Options]:
        params, velocity = conditions.params, conditions.velocity
        conditions.require_known("the array size", params.up.motors, params.down.motors)
        if not (conditions.traced or is_traced(dt)):
            for place in conditions.everywhere:
                _check_step(place, dt)
        size = array_size(max(float(params.up.motors), float(params.down.motors)))
        fractions = attached_fractions(params, velocity)
        energy = conditions.thermal_energy
        return single(cls(params, dt, fractions, velocity, conditions.imposed, energy, size)), {"dt": dt}

    def init(self, stream: Stream, drag: Array) -> EulerMotors:
        number = jnp.arange(self.size, dtype=jnp.int32)

        def draw(side: int, stretch_rate: Real) -> Array:
            team, (chance, level) = self.team(side), stream.branch(side).uniform(number)
            attached = (number < team.motors) & (chance < self.fractions[side])
            return jnp.where(
                attached, extension_quantile(team, stretch_rate, level, self.params.force_law), FREE
            )

        return self.holding(Offsets(draw(0, -self.initial_velocity), draw(1, self.initial_velocity)))

    def step(self, stream: Stream, motors: EulerMotors, drag: Array) -> tuple[EulerMotors, Flight]:
        flight = steady_flight(self.velocity(motors, drag), jnp.asarray(self.dt))
        return self.holding(
            motors.offsets.updated(EulerAgents.flipped, self, stream, flight.displacement)
        ), flight

    @property
    def diffuses(self) -> bool:
        return self.energy is not None and self.imposed is None

    def step_in(
        self, stream: Stream, motors: EulerMotors, around: Surroundings
    ) -> tuple[EulerMotors, Flight]:
        """dZ = (F/ζ + dD/dz)·dt + √(2D)·dW.

        A motor yields if the path took it to B at any time in the step, and an end of the spine is met
        likewise.
        """
        if self.energy is None or not self.diffuses:
            return self.step(stream, motors, around.drag)
        diffusion = jnp.asarray(self.energy / around.drag)
        drift = self.velocity(motors, around.drag) - diffusion * around.steepness
        dt = jnp.minimum(self.dt, 1 / travel_rate(drift, diffusion, _longest_step(around)))
        variance = 2 * dt * diffusion
        move = drift * dt + jnp.sqrt(variance) * stream.normal(self.size)[0]

        low, high = stream.uniform(self.size + 1)
        overshoots = overshoot(-move, variance, low), overshoot(move, variance, high)
        met_lower, met_upper = move - overshoots[0] <= -around.below, move + overshoots[1] >= around.above
        move = jnp.where(met_lower, -around.below, jnp.where(met_upper, around.above, move))

        constants = dataclasses.replace(self, dt=dt), overshoots
        offsets = motors.offsets.updated(_flipped_after_overshoots, constants, stream, move)
        return self.holding(offsets), Flight(dt, move, Steady(move / dt))

    def flipped(self, side: int, offset: Array, number: Array, chance: Array) -> Array:
        """A motor at B yields.

        Then a free one attaches with the chance α·dt, and any other detaches with rate·dt.
        """
        team = self.team(side)
        holds = offset < team.slack
        leaving = detach_rate(
            team, team.attach_extension + jnp.minimum(offset, team.slack), self.params.force_law
        )
        exists = jnp.clip(team.motors - number, 0, 1)  # Sensitivities make a team's last motor a fraction.
        flips = chance < jnp.where(holds, leaving, exists * team.attach_rate) * self.dt
        return jnp.where(holds == flips, FREE, jnp.where(holds, offset, 0))

    def pull(self, side: int, offset: Array) -> Array:
        team = self.team(side)
        return jnp.asarray(motor_force(team, team.attach_extension + offset, self.params.force_law))

    def holding(self, offsets: Offsets) -> EulerMotors:
        return EulerMotors(offsets, offsets.net(EulerAgents.pull, self))

    def team(self, side: int) -> Team:
        return self.params.down if side else self.params.up

    def velocity(self, motors: EulerMotors, drag: Array) -> Array:
        return (motors.force - self.params.load) / drag if self.imposed is None else jnp.asarray(self.imposed)

    def attached(self, motors: EulerMotors) -> tuple[Array, Array]:
        return motors.offsets.counts()

    def count_below(self, motors: EulerMotors, offsets: Array, moved: Array) -> Array:
        stretch = jnp.stack([motors.offsets.up - moved, motors.offsets.down + moved])
        return jnp.sum(stretch[:, None] < offsets[..., None], -1, jnp.int32)


def _longest_step(around: Surroundings) -> Array:
    """In nm. A rough path's steps shorten near a steep drag, and near an end of the spine."""
    nearest, spine = jnp.minimum(around.below, around.above), around.below + around.above
    return jnp.minimum(around.reach, jnp.maximum(nearest / 3, spine / 1000))


def _flipped_after_overshoots(
    constants: tuple[EulerAgents, tuple[Array, Array]], side: int, offset: Array, number: Array, chance: Array
) -> Array:
    kernel, overshoots = constants
    has_yielded = offset + overshoots[side] >= kernel.team(side).slack
    return kernel.flipped(side, jnp.where(has_yielded, FREE, offset), number, chance)


def _check_step(conditions: Conditions, dt: float) -> None:
    params = conditions.params
    teams, law = (params.up, params.down), params.force_law
    flip_rate = max(
        float(rate) for team in teams for rate in (team.attach_rate, greatest_detach_rate(team, law))
    )
    if flip_rate * dt > 1:
        raise InputError(
            f"dt = {dt:g} s makes a motor's chance to flip exceed 1; use dt below {1 / flip_rate:.3g} s"
        )

    def slope(team: Team) -> Real:
        """f′(B), the stiffness of the most stretched motor."""
        extra = team.force_steepness * motor_force(team, team.yield_extension, law)
        return team.stiffness + (extra if law == "exponential" else 0)

    held = zip(teams, attached_fractions(params, 0.0), strict=True)
    decay = sum(team.motors * fraction * slope(team) for team, fraction in held) / conditions.drags[0]
    if conditions.imposed is None and decay * dt > 1:
        raise InputError(
            f"dt = {dt:g} s is longer than the velocity takes to relax, so the steps would overshoot; "
            f"use dt well below {1 / decay:.3g} s"
        )
