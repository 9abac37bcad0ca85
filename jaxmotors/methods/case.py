"""The one record of what is to be simulated."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.models.building import Built, build_model, checked_options, chosen_model, in_family_of
from jaxmotors.models.plan import Plan
from jaxmotors.models.table import MODELS, options_of
from jaxmotors.models.theory import BOLTZMANN, Memory
from jaxmotors.parameters.parameters import Parameters, geometry_of, motors_of
from jaxmotors.parameters.passage import (
    RADIUS,
    checked_parameters,
    lengths_in,
    own_heads,
    start_in,
    starts_in,
)
from jaxmotors.parameters.vesicles import Vesicles
from jaxmotors.quantities import as_list, spelled
from jaxmotors.spine.lubrication import FEW_PANELS

_SHORTEST_ROUGH_PATH = 1e-6
"""In nm."""
_FASTEST_SPREAD = 1e15
"""The greatest D/L, in nm/s, at which a flight's rates stay within float32."""


@dataclass(frozen=True, eq=False)
class Case:
    """A model, its parameters and its seed, and the passages that are asked of it. Lengths are in nm.

    Attributes:
        lengths, starts: every pair of them is one passage. With no lengths the line has no ends.
        vesicles: how they differ, if they do. The `params` are then a middling vesicle's.
        own_heads: the places among the lengths at which each of them is run to its own head.
        own_starts: whether each starts at its own radius.
        share: of the population, for a case that is one vesicle of many.
        label: its place in a sweep, under which its work is saved there.
    """

    params: Parameters
    model: str
    seed: int = 0
    lengths: Sequence[float] = ()
    starts: Sequence[float] = (0.0,)
    options: Mapping[str, object] = field(default_factory=dict)
    initial_velocity: object = "up"
    vesicles: Vesicles | None = None
    own_heads: Sequence[int] = ()
    own_starts: bool = False
    share: float | None = None
    label: str | None = None

    @classmethod
    def asked(
        cls, params: Parameters | None, model: object, vesicles: Vesicles | None = None, **fields: object
    ) -> "Case":
        """From a user's parameters and model, either of which may choose the family of motors."""
        params = checked_parameters(params)
        if vesicles:
            params = in_family_of(model, params).replace(vesicles.typical)
        name, params = chosen_model(model, params, vesicles.names if vesicles else ())
        return cls(params, name, vesicles=vesicles).replace(**fields)

    @functools.cached_property
    def plan(self) -> Plan:
        """It takes a while to make for a shaped spine, and the atlas never needs it."""
        return Plan(self.params, max(self.lengths, default=None), quick=self.share is not None)

    def replace(self, **changes: object) -> "Case":
        """A copy, which keeps the plan if that is made and still holds."""
        other = dataclasses.replace(self, **changes)  # type: ignore[arg-type]
        if "plan" in vars(self) and not changes.keys() & {"params", "lengths", "share"}:
            vars(other)["plan"] = self.plan
        return other

    def between(self, length: object, start: object) -> "Case":
        """With the lengths and the starts that a user gave, or left to their defaults."""
        lengths, varied = lengths_in(self.params, length), self.vesicles.names if self.vesicles else ()
        own_starts = bool(varied) and RADIUS in map(spelled, as_list(start))
        if own_starts and len(as_list(start)) > 1:
            raise InputError("start = radius differs between the vesicles; give no other start with it")
        starts = [start_in(self.params, RADIUS)] if own_starts else starts_in(self.params, start, lengths)
        return self.replace(
            lengths=lengths, starts=starts, own_heads=own_heads(length, varied), own_starts=own_starts
        )

    def under(self, plan: Plan, **changes: object) -> "Case":
        """The same model under another plan."""
        other = self.replace(params=plan.params, **changes)
        vars(other)["plan"] = plan
        return other

    @property
    def motors(self) -> Parameters:
        """The teams with their load and the temperature, but without the spine and the drag."""
        return dataclasses.replace(motors_of(self.params), temperature=self.params.temperature)

    @property
    def lacks_switch_rate(self) -> bool:
        """Whether its model needs one, which must then be measured."""
        return self.options.get("switch_rate") is None and "switch_rate" in options_of(self.model)

    def with_any_switch_rate(self) -> "Case":
        """A stand-in for checks, until its own has been measured."""
        return (
            self.under(self.plan, options={**self.options, "switch_rate": 1.0})
            if self.lacks_switch_rate
            else self
        )

    def build(self, start: float = 0.0, initial_velocity: object = None) -> Built:
        """The model, for trials that begin at `start`. By default they have the case's own velocity."""
        velocity = self.initial_velocity if initial_velocity is None else initial_velocity
        return build_model(self.model, self.plan, self.options, start=start, initial_velocity=velocity)

    def check(self) -> None:
        """Refuse what the model cannot follow, before any work. Of a population, only the options are
        known.
        """
        checked_options(self.model, self.options)
        if not self.vesicles:
            self.with_any_switch_rate().build(self.starts[0])
            if self.lengths:
                self.check_passage(min(self.lengths), min(self.starts))

    def memory(self) -> Memory | None:
        """The longest, if the motors vary along the spine."""
        return max(self.memories(), key=lambda own: float(own.length(self.plan.drags[0])), default=None)

    def memories(self) -> list[Memory]:
        """At the places where the motors differ most. It is empty if the model is not known to forget."""
        return [memory for memory in map(MODELS[self.model].memory, self.plan.places) if memory]

    def memory_at(self, position: float) -> Memory | None:
        return MODELS[self.model].memory(self.plan.at(position))

    def stall(self) -> str | None:
        """The verdict that the vesicle stalls on its way through a channel, if that is sure."""
        geometry, start, end = geometry_of(self.params), max(self.starts), min(self.lengths)
        if geometry is None or self.params.along or start >= end:
            return None
        z = np.linspace(start, end, 2001)
        drags = np.asarray(geometry.drag(z, FEW_PANELS))
        memory = self.under(Plan(self.motors.replace(drag=float(drags.min())))).memory()
        return memory.stall(z, drags) if memory else None

    def steps_per_second(self, built: Built) -> float:
        """Roughly, for guessing what a run will cost."""
        if isinstance(dt := built.options.get("dt"), float):
            return 1 / dt
        if not built.kernel.has_motors:
            return float(np.min(built.options.get("switch_rate") or 0))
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
