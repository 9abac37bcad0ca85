"""The atlases of one study: which cases share one, and making each when it is first needed."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING

from jaxmotors.ensemble.context import Context
from jaxmotors.errors import InputError
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import Effort
from jaxmotors.models.plan import Plan

if TYPE_CHECKING:
    from jaxmotors.methods.atlas.atlas import Atlas

_CASES_FOR_AN_ATLAS = 4
_THROUGH_THE_DRAG = {"vesicle_radius", "viscosity"}
"""Vesicles that differ only in these can share an atlas."""


class Shelf:
    """Motors that only a few of a study's cases have are not worth an atlas, unless they are the only
    ones.
    """

    def __init__(self, problems: Iterable[tuple[Case, Effort]], context: Context) -> None:
        self._context = context
        self._users = Counter(_key(case, effort) for case, effort in problems if effort.method == "atlas")
        self._atlases: dict[Hashable, Atlas | InputError] = {}
        self._forgets: dict[Hashable, bool] = {}

    @property
    def made(self) -> list["Atlas"]:
        return [atlas for atlas in self._atlases.values() if not isinstance(atlas, InputError)]

    def method_for(self, case: Case, effort: Effort) -> str:
        """The method that was asked for, or the next that suits where an atlas would not."""
        if effort.method != "atlas":
            return effort.method
        key = _key(case, effort)
        if key not in self._forgets:
            self._forgets[key] = case.under(Plan(case.motors)).memory() is not None
        is_worth_it = (
            len(self._users) == 1 or self._users[key] >= _CASES_FOR_AN_ATLAS or effort.defaults.atlas_seed
        )
        shares_motors = (
            not case.params.along and set(case.vesicles.names if case.vesicles else ()) <= _THROUGH_THE_DRAG
        )
        if self._forgets[key] and is_worth_it and shares_motors:
            return "atlas"
        # In a shape, legs for each vesicle of a population would cost far more than whole trials.
        return "milestones" if self._forgets[key] and not case.vesicles else "direct"

    def atlas_for(self, case: Case, effort: Effort) -> "Atlas":
        from jaxmotors.methods.atlas.atlas import Atlas  # It loads much of SciPy.

        def make() -> Atlas:
            motors = case.under(Plan(case.motors), vesicles=None, label=None)
            events, seed = effort.max_events or effort.defaults.atlas_events, effort.defaults.atlas_seed
            return Atlas(motors, events, self._context, seed, scale=effort.atlas_scale)

        return self._once(_key(case, effort), make)

    def for_tight_necks(self, atlas: "Atlas") -> "Atlas":
        return self._once(atlas, lambda: atlas.for_tight_necks(self._context))

    def _once(self, key: Hashable, make: Callable[[], "Atlas"]) -> "Atlas":
        if key not in self._atlases:
            try:
                self._atlases[key] = make()
            except InputError as error:
                self._atlases[key] = error
        if isinstance(atlas := self._atlases[key], InputError):
            raise type(atlas)(*atlas.args)
        return atlas


def _key(case: Case, effort: Effort) -> Hashable:
    params = case.params
    motors: tuple[object, ...] = params.up, params.down, params.force_law, params.load, params.temperature
    return motors, case.model, repr(sorted(case.options.items())), effort.defaults.atlas_seed
