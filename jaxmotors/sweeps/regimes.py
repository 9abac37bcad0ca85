"""The steady velocities at every point of a grid, solved as one batch."""

import itertools
from collections import defaultdict

import jax

from jaxmotors.ensemble.devices import host
from jaxmotors.errors import InputError
from jaxmotors.io.netcdf import Values
from jaxmotors.io.store import Shards
from jaxmotors.parameters import Parameters, check_no_temperature
from jaxmotors.plan import Plan, theory_of
from jaxmotors.results.regime import Regime
from jaxmotors.results.sweep import Point
from jaxmotors.settings.inputs import lengths_in
from jaxmotors.sweeps.points import coordinate
from jaxmotors.sweeps.study import Place, Study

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
            cases = [self._cases[point] for point in points]
            for point, outer in zip(points, theory_of(*cases[0]).outer_of_many(cases, host), strict=True):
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
    length = lengths_in(params, place.settings.get("length"), says_so=False)[0] if params.shaped else None
    plan = Plan(params, length, warns=False)
    return plan.motors, float(plan.drags[1])
