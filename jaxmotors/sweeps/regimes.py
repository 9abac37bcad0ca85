"""The steady velocities at every point of a grid, solved as one batch."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import jax
import numpy as np

from jaxmotors.compiler.forms import usual_settings
from jaxmotors.errors import InputError
from jaxmotors.io.netcdf import Values
from jaxmotors.io.store import Shards
from jaxmotors.parameters import Parameters, check_no_temperature
from jaxmotors.plan import Plan
from jaxmotors.results.regime import Regime
from jaxmotors.results.sweep import Point
from jaxmotors.settings.inputs import DEFAULT_LENGTH, lengths_in
from jaxmotors.sweeps.points import coordinate
from jaxmotors.sweeps.study import Place, Study
from jaxmotors.theory.steady import Outer, solve

_BATCH = 64
"""Fewer points than twice this are solved sooner than JAX compiles."""

_Case = tuple[Parameters, float]
"""The motors, and the drag."""


class Regimes:
    """It stands in for `Points` where nothing is simulated."""

    computed, simulated_seconds = 0, None

    def __init__(self, study: Study) -> None:
        self._axes, self.parameters = study.axes, study.params
        self._cases: dict[int, _Case] = {}
        self._points: dict[int, Point] = {}
        errors = []
        for point, values in enumerate(itertools.product(*study.axes.values())):
            try:
                place = study.place(dict(zip(study.axes, values, strict=True)))
                self._cases[point] = _case(place)
                if len(self._cases) == 1:
                    self.parameters = place.params
            except InputError as error:
                errors.append(error)
                self._points[point] = Point(Regime(), str(error))
        if not self._cases:
            raise errors[0]

    def run(self, shards: Shards) -> None:
        alike = defaultdict(list)
        for point, case in self._cases.items():
            alike[jax.tree.structure(case)].append(point)
        for points in alike.values():
            for point, outer in zip(points, _solved([self._cases[point] for point in points]), strict=True):
                found = Regime(
                    regime=outer.regime,
                    velocity_down=float(outer.down),
                    velocity_up=float(outer.up),
                    at_drag=self._cases[point][1],
                )
                self._points[point] = Point(found)

    def arranged(self) -> tuple[dict[str, Values], list[Point]]:
        return {name: coordinate(values) for name, values in self._axes.items()}, [
            self._points[point] for point in sorted(self._points)
        ]


def _case(place: Place) -> _Case:
    """In a shaped spine, the tightest place on the way decides."""
    params = place.params
    check_no_temperature("the mean-field theory", params)
    length = (
        lengths_in(params, place.settings.get("length", DEFAULT_LENGTH), says_so=False)[0]
        if params.shaped
        else None
    )
    plan = Plan(params, length, warns=False)
    return plan.motors, float(plan.drags[1])


def _solved(cases: Sequence[_Case]) -> list[Outer]:
    if len(cases) < 2 * _BATCH:
        return [solve(*case).outer for case in cases]
    leaves = np.array([jax.tree.leaves(case) for case in cases], float)
    leaves = np.pad(leaves, [(0, -len(cases) % _BATCH), (0, 0)], "edge").reshape(-1, _BATCH, leaves.shape[1])
    structure = jax.tree.structure(cases[0])
    with usual_settings(), jax.enable_x64(True), jax.default_device(jax.local_devices(backend="cpu")[0]):
        outer = jax.jit(jax.vmap(lambda row: solve(*jax.tree.unflatten(structure, list(row))).outer))
        down, up = np.concatenate([np.array(found) for found in [outer(batch) for batch in leaves]], 1)
    return [Outer(*each) for each in zip(down[: len(cases)], up, strict=False)]
