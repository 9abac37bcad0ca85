"""Parameters as continuous quantities, with `slack` for B − A and `width` for a factor on the radii."""

import dataclasses
from collections.abc import Mapping

from jaxmotors.errors import InputError
from jaxmotors.methods.case import Case
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import CONTINUOUS_NAMES, DECLARED, SHAPE, Parameters, with_fields
from jaxmotors.parameters.passage import Start, lengths_in, start_in
from jaxmotors.parameters.teams import AnyTeam, by_team, team_with
from jaxmotors.quantities import SIDES, as_list, long_names, of_side, split_name

SIZES = ("vesicle_radius", "width", *SHAPE)
THROUGH_DRAG = ("drag", "viscosity", *SIZES)
"""These act on the vesicle only through its drag."""


def checked_names(names: object) -> list[str]:
    """Their long forms."""
    return list(long_names(dict.fromkeys(map(str, as_list(names))), CONTINUOUS_NAMES))


def value_of(params: Parameters, part: str) -> float | None:
    """That of a column along the spine is its greatest in size."""
    if params.along and part in params.along.names:
        return max(params.along.columns[part], key=abs)
    if part == "width":
        return None if params.channel is None else 1.0
    side, name = split_name(part)
    value = getattr(getattr(params, side) if side else params, name)
    return None if value is None else float(value)


def with_values(params: Parameters, values: Mapping[str, float]) -> Parameters:
    """The slack stays as it is unless it or B is given. A team's size need not be whole.

    A column along the spine is scaled as a whole.
    """
    parts = {part: value for name, value in values.items() for part in by_team(name)}
    if params.along:
        factors = {
            name: parts.pop(name) / max(own, key=abs)
            for name, own in params.along.columns.items()
            if name in parts
        }
        columns = {
            name: [factors.get(name, 1) * value for value in own]
            for name, own in params.along.columns.items()
        }
        params = with_fields(params, along=params.along.with_columns(columns))
    changes: dict[str, object] = {name: value for name, value in parts.items() if name in DECLARED}
    if "temperature" in changes:  # A low one is not to be taken for Celsius.
        changes["temperature"] = f"{changes['temperature']!r} K"
    for side in SIDES:
        changes[side] = _team_with(getattr(params, side), of_side(parts, side))
    changed = with_fields(params, **changes)
    return _widened(changed, values["width"]) if "width" in values else changed


def case_at(
    case: Case, values: Mapping[str, float], length: float | None, start: Start | None, seed: int = 0
) -> Case:
    """The case with these values, which may hold the length too. With no length at all, it ends at its
    head.
    """
    params = with_values(case.params, values)
    lengths = lengths_in(params, values.get("length") or length)
    return case.replace(params=params, lengths=lengths, starts=[start_in(params, start)], seed=seed)


def _widened(params: Parameters, factor: float) -> Parameters:
    if params.profile is not None:
        return with_fields(params, profile=params.profile.widened(factor))
    if params.neck_radius is None:
        raise InputError(
            "width scales the radii of a channel, and none is given; give a neck_radius or a profile"
        )
    head = None if params.head_radius is None else factor * params.head_radius
    return with_fields(params, neck_radius=factor * params.neck_radius, head_radius=head)


def _team_with(team: AnyTeam, values: dict[str, float]) -> AnyTeam:
    if not isinstance(team, Team):
        return team_with(team, values)
    motors, slack = values.pop("motors", team.motors), values.pop("slack", float(team.slack))
    values.setdefault("yield_extension", values.get("attach_extension", float(team.attach_extension)) + slack)
    changed = dataclasses.replace(team, **values)
    vars(changed)["motors"] = motors
    return changed
