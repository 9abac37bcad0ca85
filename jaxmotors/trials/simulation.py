"""What every method is given to simulate."""

from collections.abc import Mapping
from typing import NamedTuple

from jaxmotors.errors import InputError
from jaxmotors.family import BOLTZMANN, Memory
from jaxmotors.models import registry
from jaxmotors.plan import Plan

_SHORTEST_ROUGH_PATH = 1e-6
"""In nm."""
_FASTEST_SPREAD = 1e15
"""The greatest D/L, in nm/s, at which a flight's rates stay within float32."""


class Simulation(NamedTuple):
    """A model with its options, the plan that it runs under, and how its trials begin."""

    plan: Plan
    seed: int
    model: str
    options: Mapping[str, object] = {}
    initial_velocity: object = "up"

    def build(self, start: float = 0.0, initial_velocity: object = None) -> registry.Built:
        """The model, for trials that begin at `start`. By default they have the simulation's own velocity."""
        velocity = self.initial_velocity if initial_velocity is None else initial_velocity
        return registry.build(self.model, self.plan, self.options, start=start, initial_velocity=velocity)

    def memory(self) -> Memory | None:
        """The longest, if the motors vary along the spine."""
        return max(self.memories(), key=lambda own: float(own.length(self.plan.drags[0])), default=None)

    def memories(self) -> list[Memory]:
        """At the places where the motors differ most. It is empty if the model is not known to forget."""
        return [memory for memory in map(registry.MODELS[self.model].memory, self.plan.places) if memory]

    def memory_at(self, position: float) -> Memory | None:
        return registry.MODELS[self.model].memory(self.plan.at(position))

    def steps_per_second(self, built: registry.Built) -> float:
        """Roughly, for guessing what a run will cost."""
        dt = built.options.get("dt")
        if isinstance(dt, float):
            return 1 / dt
        diffusion = float(BOLTZMANN * self.plan.temperature / self.plan.drags[0])
        theory = self.plan.theory
        return theory.event_rate(built.velocity) + theory.flights_per_square_nm * diffusion

    def check_passage(self, length: float, start: float) -> None:
        """Refuse what a rough path makes meaningless, or single precision cannot follow."""
        plan = self.plan
        if not plan.temperature:
            return
        if start == 0:
            raise InputError(
                "with thermal motion the path is rough, so a vesicle that starts at the base returns at "
                f"once; give a start inside the spine, such as {min(5.0, length / 10):.2g} nm"
            )
        diffusion = BOLTZMANN * plan.temperature / plan.drags[0]
        if length < _SHORTEST_ROUGH_PATH or diffusion / length > _FASTEST_SPREAD:
            raise InputError(
                f"a length of {length:g} nm with a diffusion constant of {diffusion:.3g} nm²/s is past the "
                "range of the simulation; check the units of length, drag and temperature"
            )
