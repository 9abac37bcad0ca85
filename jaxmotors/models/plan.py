"""What follows from the parameters, worked out once and handed to the models and the studies."""

import copy
import functools

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.models.table import theory_of
from jaxmotors.models.theory import BOLTZMANN, MeanFieldTheory
from jaxmotors.numerics import Floats, Real, is_traced
from jaxmotors.parameters.local_values import names_along, over_length, with_local
from jaxmotors.parameters.parameters import (
    Parameters,
    check_cross_bridges,
    drag_at,
    geometry_of,
    motors_of,
    plain_drag,
)
from jaxmotors.quantities import scalar, spelled
from jaxmotors.spine.along import Along
from jaxmotors.spine.columns import SPACING, Columns
from jaxmotors.spine.landscape import Landscape, Nodes, drags_along

_THRESHOLD_PLACES = 24


class Plan:
    """The motors, and the drag along the spine [0, length], or along the whole line.

    Attributes:
        params: as the user gave them, for the result to echo.
        motors: the two teams, their force law and the load, without the `temperature`. They are those at
            the base, if they vary `along` the spine.
        theory: what their family can say of them. It gives the steady state in which trials begin.
        geometry: the vesicle in its channel, or None if there is no channel.
        drags: the least and the greatest drag that the vesicle can meet.
    """

    drags: tuple[Real, Real]

    def __init__(self, params: Parameters, length: float | None = None, quick: bool = False) -> None:
        """A `quick` plan, for one of many vesicles, tabulates the drag only to about 0.2%."""
        self.params, self.length, self.traced = params, length, is_traced(params)
        self._placed, self._is_quick = over_length(params, length), quick
        self.along, self.temperature = self._placed.along, params.temperature
        self.geometry, self.shaped = geometry_of(params), params.shaped
        if self.traced and self.varies:
            raise InputError(
                f"{'a shaped spine has its drag' if self.shaped else 'the values along a spine are'} "
                "tabulated in advance, so its parameters cannot be traced"
            )
        self._range = (-np.inf, np.inf) if length is None else (0.0, length)
        if self.geometry and self.shaped:
            if length is None:
                self._range = self.geometry.free_range()
            else:
                self.geometry.check_fit(0, length)
            self._nodes = drags_along(self.geometry, *self._range, length is None, quick)
        else:
            drag = drag_at(self._placed)
            if not is_traced(drag):
                drag = np.asarray(drag)[()]
            self.drags = drag, drag
        if self.along:
            self._nodes = self._nodes_for(self.along)
        if self.drag_varies:
            self.drags = float(self._nodes.drags.min()), float(self._nodes.drags.max())
        self._local: dict[tuple[float, ...], Plan] = {}
        self.motors = self._motors_at(0.0)
        self.theory = theory_of(self.motors, self.drags[0])
        if self.traced:
            return
        for place in self.places:
            place.theory.check_range()

    def _nodes_for(self, along: Along) -> Nodes:
        low, high = np.clip([along.positions[0], along.positions[-1]], *self._range).tolist()
        if self.shaped:
            nodes = self._nodes.covering(low, high)
        else:
            nodes = Nodes(low, SPACING, np.array([plain_drag(self.params)], float)).covering(low, high)
        if self.params.viscosity is not None and "viscosity" in along.names:
            return nodes.with_viscosity(along, float(self.params.viscosity))
        return nodes

    def _motors_at(self, position: float) -> Parameters:
        values = self.along.at(position) if self.along else {}
        own = {name: float(value) for name, value in values.items() if name != "viscosity"}
        return with_local(motors_of(self.params), own) if own else motors_of(self.params)

    def at(self, position: float) -> "Plan":
        """With the motors and the load of that position, and their theory."""
        if self.along is None:
            return self
        key = tuple(float(value) for name, value in self.along.at(position).items() if name != "viscosity")
        if key not in self._local:
            self._local[key] = local = copy.copy(self)
            local.motors = self._motors_at(position)
            local.theory = theory_of(local.motors, self.drags[0])
        return self._local[key]

    @property
    def places(self) -> list["Plan"]:
        """`at` the places that ask most of a model: where each parameter is least and greatest."""
        if self.along is None:
            return [self]
        z = np.clip(self.along.positions, *self._range)
        ends = [z[end(values)] for values in self.along.at(z).values() for end in (np.argmin, np.argmax)]
        return list(dict.fromkeys(self.at(float(position)) for position in ends))

    @property
    def varies(self) -> bool:
        """Whether anything depends on the position."""
        return self.shaped or self.along is not None

    @property
    def drag_varies(self) -> bool:
        return self.shaped or "viscosity" in names_along(self.params)

    @property
    def mean_field(self) -> MeanFieldTheory:
        """The theory, for what only a mean field can say."""
        check_cross_bridges("the mean-field theory", self.params)
        assert isinstance(self.theory, MeanFieldTheory)
        return self.theory

    @property
    def warm(self) -> bool:
        """Whether a temperature is known to be set."""
        return not is_traced(self.temperature) and bool(np.any(self.temperature))

    @property
    def symmetric(self) -> bool:
        """Whether the motors look the same from both ends of the spine."""
        return self.along is None and self.motors.up == self.motors.down and bool(self.motors.load == 0)

    def up_to(self, drag: float) -> "Plan":
        """For the same motors at any drag from this plan's least up to `drag`.

        The caller supplies the landscape.
        """
        wider = copy.copy(self)
        wider.drags = self.drags[0], drag
        return wider

    @functools.cached_property
    def landscape(self) -> Landscape | None:
        """What depends on the position, if anything does."""
        if not self.varies:
            return None
        landscape = Landscape.of(self._nodes, self._thresholds)
        if self.along is None:
            return landscape
        columns = Columns.of(self.along, self._nodes.z, BOLTZMANN * float(self.temperature))
        return (landscape if self.drag_varies else landscape.without_drag()).with_columns(columns)

    def _thresholds(self, z: Floats, drags: Floats) -> Floats:
        """They serve only to count switches, so the motors of a few places will do."""
        stretches = np.array_split(np.arange(len(z)), min(len(z), _THRESHOLD_PLACES) if self.along else 1)
        return np.vstack([self.at(float(z[own].mean())).theory.thresholds(drags[own]) for own in stretches])

    def drag(self, position: float) -> Real:
        if not self.drag_varies:
            return self.drags[0]
        low, high = self._range
        if self.geometry and self.length is None and not low <= position <= high:
            self.geometry.check_fit(min(position, 0), max(position, 0))
        position = min(max(position, low), high)
        if self._is_quick:
            return np.interp(position, self._nodes.z, self._nodes.drags)
        viscosity = self.along.at(position).get("viscosity") if self.along else None
        return plain_drag(
            self.params if viscosity is None else with_local(self.params, {"viscosity": viscosity}), position
        )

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


def warn_of_spine(params: Parameters, length: float | None = None) -> None:
    """Of a channel that is too wide for its law of drag, and of positions that seem to be in µm."""
    if geometry := geometry_of(params):
        geometry.warn_of_wide_gap(*((-np.inf, np.inf) if length is None else (0.0, length)))
    along = over_length(params, length).along
    if along and length and 0 < along.positions[-1] < min(length / 50, 20):
        warn(
            f"along ends at z = {along.positions[-1]:g} nm, of {length:g}; if it is in µm, say so in its "
            "heading, as in z (um)"
        )
