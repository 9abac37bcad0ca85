"""What the theory says at every point of a grid."""

import itertools
import warnings
from collections import defaultdict
from collections.abc import Mapping

import jax

from jaxmotors.ensemble.devices import host
from jaxmotors.errors import InputError, warn_of_some
from jaxmotors.family import SmallChain
from jaxmotors.io.netcdf import Values
from jaxmotors.io.store import Shards
from jaxmotors.models import registry
from jaxmotors.parameters import check_theory_applies, check_uniform
from jaxmotors.plan import Plan
from jaxmotors.results.motility import MotilitySummary, States
from jaxmotors.results.regime import Regime
from jaxmotors.results.sweep import Point
from jaxmotors.settings.inputs import lengths_in
from jaxmotors.sweeps.points import coordinate
from jaxmotors.sweeps.study import Place, Study


class Regimes:
    """It stands in for `Points` where nothing is simulated."""

    computed, simulated_seconds, by_family = 0, None, None

    def __init__(self, study: Study) -> None:
        self._axes = study.axes
        self._plans: dict[int, Plan] = {}
        errors, places = {}, []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for point, values in enumerate(itertools.product(*study.axes.values())):
                try:
                    place = study.place(dict(zip(study.axes, values, strict=True)))
                    self._plans[point] = _plan(place)
                    places.append(place)
                except InputError as error:
                    errors[point] = error
        if not places:
            raise errors[0]
        warn_of_some([str(warning.message) for warning in caught])
        theory = next(iter(self._plans.values())).theory
        solved = theory.solved_model if isinstance(theory, SmallChain) else None
        self.parameters, self.assumed = places[0].params, study.assumed(places, solved) if solved else None
        empty = MotilitySummary() if solved else Regime()
        self._points = {point: Point(empty, str(error)) for point, error in errors.items()}

    def run(self, shards: Shards) -> None:
        alike: dict[object, dict[int, Plan]] = defaultdict(dict)
        for point, plan in self._plans.items():
            if isinstance(plan.theory, SmallChain):
                drag = float(plan.drags[1])
                states = States.of(plan.theory.stationary(drag, float(plan.temperature)))
                self._points[point] = Point(MotilitySummary.of(states, drag))
            else:
                alike[jax.tree.structure(plan.motors)][point] = plan
        for plans in alike.values():
            self._solve_as_a_batch(plans)

    def _solve_as_a_batch(self, plans: Mapping[int, Plan]) -> None:
        cases = [(plan.motors, float(plan.drags[1])) for plan in plans.values()]
        solved = next(iter(plans.values())).mean_field.outer_of_many(cases, host)
        for point, (_, drag), outer in zip(plans, cases, solved, strict=True):
            found = Regime(
                regime=outer.regime,
                velocity_down=float(outer.down),
                velocity_up=float(outer.up),
                at_drag=drag,
            )
            self._points[point] = Point(found)

    def arranged(self) -> tuple[dict[str, Values], list[Point]]:
        return {name: coordinate(values) for name, values in self._axes.items()}, [
            self._points[point] for point in sorted(self._points)
        ]


def _plan(place: Place) -> Plan:
    """In a shaped spine, the tightest place on the way decides."""
    params = place.params
    check_uniform("a sweep of the theory", params, "remove along, and sweep the values that it has")
    length = lengths_in(params, place.settings.get("length"))[0] if params.shaped else None
    plan = Plan(params, length, warns=False)
    if isinstance(plan.theory, SmallChain):
        registry.chosen(plan.theory.solved_model, params)  # It warns of what plays no part.
    else:
        check_theory_applies("the mean-field theory", params)
    return plan
