"""What a model is: two pure functions for one vesicle, and the constants that they need."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.models.stream import Stream
from jaxmotors.parameters import Parameters, is_traced
from jaxmotors.theory.mean_field import attached_fraction

NEGLIGIBLE_RATE = 1e-12
"""Stands in for a rate of zero, in 1/s, so that no step divides by it."""


class Conditions(NamedTuple):
    """What a model is built for.

    Attributes:
        velocity: the initial velocity, in nm/s.
        drags: the least and the greatest drag that the vesicle can meet.
        imposed: a velocity that the vesicle keeps whatever the motors do, or None.
        recoverable: whether the caller repeats a trial that overflows, so that arrays may be tight.
    """

    params: Parameters
    velocity: Any
    drags: tuple[Any, Any]
    imposed: Any = None
    recoverable: bool = False

    def require_known(self, option: str, *values: Any) -> None:
        """Refuse to choose a default for `option` from values that JAX is tracing."""
        if is_traced(values or self):
            raise InputError(f"{option} cannot be chosen from traced parameters; give it explicitly")


class Flight(NamedTuple):
    """The motion during one step: V(t) = velocity·exp(−decay·t) for `duration`, over `displacement`."""

    duration: Array
    displacement: Array
    velocity: Array
    decay: Array


def steady_flight(velocity: Array, duration: Array) -> Flight:
    return Flight(duration, velocity * duration, velocity, jnp.zeros_like(velocity))


class Kernel(abc.ABC):
    """A model. Subclasses are `pytree` dataclasses: new constants reuse a compilation, new shapes do not.

    States are pytrees of 32-bit arrays. Time and position are not part of them: whoever steps the model
    adds up its flights, and supplies the drag at the position reached.
    """

    block: ClassVar[int] = 64
    """Steps between two observations."""
    unroll: ClassVar[int] = 1
    """Steps in one turn of the compiled loop. Two spare a copy of the state, and compile more slowly."""
    one_kernel: ClassVar[bool] = False
    """Whether a CPU runs each chunk as one compiled function. That pays for a cheap step, which may not sort."""
    patience: ClassVar[float] = 300.0
    """The default time limit for collecting a trial's waits, in s."""
    force_laws: ClassVar[tuple[str, ...]] = ("linear",)
    has_motors: ClassVar[bool] = False
    """Whether `attached` and `count_below` exist, and a velocity can be imposed."""
    takes_shape: ClassVar[bool] = True
    random: ClassVar[bool] = True

    @classmethod
    @abc.abstractmethod
    def build(cls, conditions: Conditions) -> tuple[Self, dict[str, Any]]:
        """The kernel, and the value of each option that was used. Options are keyword-only arguments."""

    @abc.abstractmethod
    def init(self, stream: Stream, drag: Array) -> Any:
        """A state drawn for the initial velocity."""

    @abc.abstractmethod
    def step(self, stream: Stream, state: Any, drag: Array) -> tuple[Any, Flight]:
        """One flight, and the state after the change that ends it."""

    def velocity(self, state: Any, drag: Array) -> Array:
        """The velocity with which the next flight starts."""
        return state.velocity

    def refresh(self, state: Any) -> Any:
        """Recompute whatever `step` updates by differences, so that rounding cannot build up."""
        return state

    def overflowed(self, state: Any) -> Any:
        """Whether the state has ever outgrown its arrays."""
        return False

    def enlarged(self) -> Self:
        """The same model with larger arrays. It must give the same bits up to the overflow."""
        raise NotImplementedError

    @classmethod
    def shared(cls, kernels: Sequence[Self]) -> Sequence[Self]:
        """The kernels of a sweep, enlarged where that spares a compilation at little cost. No bit may change."""
        return kernels

    def attached(self, state: Any) -> tuple[Array, Array]:
        """The numbers of attached motors (up, down)."""
        return state.up, state.down

    def count_below(self, state: Any, offsets: Array, moved: Array) -> Array:
        """For each team's row of `offsets`, the motors with x − A below each, after a further move."""
        raise NotImplementedError


def array_size(least: float) -> int:
    """The next of 8, 16, ..., 64, 80, 96, 112, 128, 160, ..., so that nearby parameters share a compilation."""
    size = 8
    while size < least:
        size += max(8, 1 << size.bit_length() >> 3)
    return size


def slots_needed(conditions: Conditions) -> int:
    """Room for the attached motors of both teams."""
    teams = conditions.params.up, conditions.params.down
    conditions.require_known("slots", [(team.motors, team.attach_rate, team.detach_rate) for team in teams])

    def bound(fractions: list[Any], risk: float) -> float:
        """Chernoff's bound on a count that is passed with a chance of `risk`, at its best exponent."""
        tilt = np.geomspace(1e-3, 10, 200)
        cumulant = sum(t.motors * np.log1p(p * np.expm1(tilt)) for t, p in zip(teams, fractions, strict=True))
        return min(np.min((cumulant - np.log(risk)) / tilt), sum(team.motors for team in teams))

    stalled = [float(team.attach_rate / (team.attach_rate + team.detach_rate)) for team in teams]
    if not conditions.recoverable:
        return array_size(bound(stalled, 1e-14))
    # A running vesicle holds about half as many motors as a stalled one, and stalls only in passing.
    running = [
        attached_fraction(teams[0], -conditions.velocity),
        attached_fraction(teams[1], conditions.velocity),
    ]
    return array_size(max(bound(running, 1e-10), bound(stalled, 1e-3)))


def draw_counts(stream: Stream, params: Parameters, velocity: Array) -> tuple[Array, Array]:
    """The attached motors (up, down) in the steady state at `velocity`."""
    fractions = jnp.stack([attached_fraction(params.up, -velocity), attached_fraction(params.down, velocity)])
    up, down = stream.binomial(jnp.stack([params.up.motors, params.down.motors]), fractions)
    return up, down


def teams_only(params: Parameters) -> Parameters:
    """The parameters without the geometry, which reaches a kernel only as the drag of each step."""
    return Parameters(params.up, params.down, force_law=params.force_law)
