"""The parameters at one place of a spine, where some of them vary along it."""

import copy
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from jaxmotors.errors import InputError, warn
from jaxmotors.numerics import Real, is_traced
from jaxmotors.parameters.parameters import Parameters, drag_at, implied_names, with_fields
from jaxmotors.parameters.teams import by_team, own_values
from jaxmotors.quantities import SIDES, of_side
from jaxmotors.spine.profile import Profile

T = TypeVar("T")


def names_along(params: Parameters) -> tuple[str, ...]:
    return params.along.names if params.along else ()


def over_length(params: Parameters, length: float | None) -> Parameters:
    """With positions in nm, where they were fractions of the length."""
    return _copy_with(params, along=params.along.over(length)) if params.along else params


def values_at(params: Parameters, position: Real) -> Parameters:
    """As if the values at this position held everywhere."""
    if params.along is None:
        return params
    if is_traced(position):
        raise InputError("values along a spine are tabulated in advance, so the position cannot be traced")
    drag_at(params, position)  # It refuses a viscosity that has no vesicle to act on.
    values = {name: value[()] for name, value in params.along.at(position).items()}
    return with_local(_copy_with(params, along=None), values)


def with_local(params: Parameters, values: Mapping[str, Real]) -> Parameters:
    """With these values, which are checked already, and may be traced. A team's is named for it."""
    teams = {}
    for side in SIDES:
        teams[side] = _copy_with(getattr(params, side), **of_side(values, side))
    return _copy_with(params, **teams, **of_side(values, ""))


def with_along_settled(params: Parameters) -> Parameters:
    """A column that does not vary is a plain value. Any column takes the place of a value that was set."""
    along = params.along
    warn_of_unused_columns([params.profile] if params.profile else [], names_along(params))
    if along is None:
        return params
    is_set = {f"{side}.{name}" for side in SIDES for name in own_values(getattr(params, side))}
    is_set |= {"load"} if params.load else set()
    is_set |= set() if params.viscosity is None else {"viscosity"} - implied_names(params)
    if both := sorted(is_set & set(along.names)):
        warn(f"{both[0]} is set, but along has a column for it, which is used in its place; remove one")
    constants = {name: values[0] for name, values in along.columns.items() if len(set(values)) == 1}
    if params.vesicle_radius is None:
        constants.pop("viscosity", None)  # A survey adds its channels later.
    varying = {name: values for name, values in along.columns.items() if name not in constants}
    return with_fields(params.replace(constants), along=along.with_columns(varying) if varying else None)


def warn_of_unused_columns(profiles: Iterable[Profile], used: Collection[str]) -> None:
    """A profile gives only the radius. `used` are the names that vary."""
    unused = [
        (profile.name, name)
        for profile in profiles
        for name in profile.unused
        if not set(by_team(name)) & set(used)
    ]
    if unused:
        names = ", ".join(dict.fromkeys(name for _, name in unused))
        warn(
            f"the profile {unused[0][0]} has columns that were not used ({names}), since it gives only "
            "the radius; to use them, give its file to --along too, or along= in Python"
        )


def check_not_along(params: Parameters, varied: Collection[str]) -> None:
    """A study's own values would be hidden by the column."""
    for name in varied:
        if set(by_team(name)) & set(names_along(params)):
            raise InputError(f"{name} is both a column of along and varied by the study; keep one")


def _copy_with(original: T, **values: object) -> T:
    changed = copy.copy(original)
    vars(changed).update(values)
    return changed
