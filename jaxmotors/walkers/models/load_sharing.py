"""The tug of war of Müller, Klumpp and Lipowsky, with drag: rigid motors that share their team's force.

The state is how many of each team are attached. The forces and the rates are in `../laws.py`.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import once
from jaxmotors.kernel.flight import NEGLIGIBLE_RATE, Flight
from jaxmotors.kernel.interface import Conditions, Kernel, Options, Surroundings
from jaxmotors.kernel.stream import Stream
from jaxmotors.kernel.well import Well
from jaxmotors.numerics import Real, pytree, single
from jaxmotors.walkers import laws, scales
from jaxmotors.walkers.laws import Motor
from jaxmotors.walkers.team import Walkers


class Attached(NamedTuple):
    up: Array
    down: Array


@pytree
class LoadSharing(Kernel[Attached]):
    """Each pair is (up, down). `energy` is kB·T in pN·nm, or None without a temperature."""

    team_kind = Walkers
    unused = ("step_size", "stiffness", "force_exponent")
    takes_load = takes_strain = takes_temperature = has_motors = True
    takes_fractions = takes_imposed = False
    one_kernel = True
    patience = scales.PATIENCE

    motors: tuple[Motor, Motor]
    sizes: tuple[Real, Real]
    load: Real
    energy: Real | None
    initial_velocity: Real

    @classmethod
    def build(cls, conditions: Conditions) -> tuple[Self, Options]:
        up, down, load = conditions.params.up, conditions.params.down, conditions.params.load
        motors, sizes = (Motor.of(up), Motor.of(down)), (up.motors, down.motors)
        return single(cls(motors, sizes, load, conditions.thermal_energy, conditions.velocity)), {}

    @property
    def diffuses(self) -> bool:
        return self.energy is not None

    def init(self, stream: Stream, drag: Array) -> Attached:
        up, down = (jnp.minimum(size, 1) for size in self.sizes)
        return Attached(
            jnp.where(self.initial_velocity > 0, up, 0), jnp.where(self.initial_velocity > 0, 0, down)
        )

    def step(self, stream: Stream, attached: Attached, drag: Array) -> tuple[Attached, Flight]:
        return self.step_in(stream, attached, Surroundings.uniform(drag))

    def step_in(self, stream: Stream, attached: Attached, around: Surroundings) -> tuple[Attached, Flight]:
        sharing = once(laws.shared_load(self.motors, attached, self.load, around.drag))
        rates = once(laws.sharing_rates(self.motors, self.sizes, attached, sharing))
        wait, point = stream.race(jnp.asarray(sum(rates) + NEGLIGIBLE_RATE))
        well, longest = once(
            Well.of(sharing.velocity, 0.0, self.diffusion(attached, around.drag)).limited(around)
        )
        flight, is_whole = well.fly(stream, jnp.minimum(wait, longest), around)
        return self.after(attached, rates, jnp.where(is_whole & (wait < longest), point, -1)), flight

    def diffusion(self, attached: Attached, drag: Array) -> Array | None:
        """A rigid motor holds the vesicle still."""
        return (
            None if self.energy is None else jnp.where(attached.up + attached.down > 0, 0, self.energy / drag)
        )

    def after(self, attached: Attached, rates: laws.SharingRates, point: Array) -> Attached:
        """A point among the rates, laid end to end, picks the event."""
        happens = []
        for rate in rates:
            happens.append(((point >= 0) & (point < rate)).astype(jnp.float32))
            point = point - rate
        attach_up, detach_up, attach_down, detach_down = happens
        return Attached(attached.up + attach_up - detach_up, attached.down + attach_down - detach_down)

    def heading(
        self, attached: Attached, flight: Flight, thresholds: tuple[Real, Real]
    ) -> tuple[Array, Array]:
        """By the motors' velocity, which a temperature leaves as it is."""
        velocity = flight.motion.velocity if flight.roughness is None else flight.roughness.velocity
        return velocity <= thresholds[0], velocity >= thresholds[1]

    def velocity(self, attached: Attached, drag: Array) -> Array:
        return jnp.asarray(laws.shared_load(self.motors, attached, self.load, drag).velocity)

    def fingerprint(self, attached: Attached) -> Array:
        return attached.up + attached.down
