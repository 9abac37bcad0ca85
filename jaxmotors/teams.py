"""The kinds of team, the values that a user gave one, and how it takes others.

A team remembers the names that it was given. Those values outlast a change of preset, or of family.
"""

import dataclasses
import functools
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxmotors.cross_bridges.team import Team
from jaxmotors.declared import declared_in
from jaxmotors.errors import InputError
from jaxmotors.numerics import is_traced
from jaxmotors.quantities import quantity
from jaxmotors.walkers.presets import DEFAULT_PRESETS, PRESETS
from jaxmotors.walkers.team import Walkers

AnyTeam: TypeAlias = Team | Walkers


class Family(NamedTuple):
    """What its motors are called, what they do, and all that can be set for a team of them.

    The `drag`, `temperature` and `start` are its defaults. Cross-bridges have the paper's, and walkers a
    cell's: that drag is about what a vesicle of 50 nm meets in a spine's head.
    """

    title: str
    nature: str
    names: tuple[str, ...]
    drag: float
    temperature: float
    start: float


INSIDE = 50.0
"""In nm. It is every vesicle's default start where the base will not do. P is nearly in proportion to it."""
FAMILIES: dict[type[AnyTeam], Family] = {
    Team: Family(
        "cross-bridges",
        "attach, pull once and let go",
        (*declared_in(Team), "slack"),
        drag=0.4,
        temperature=0.0,
        start=0.0,
    ),
    Walkers: Family(
        "walkers",
        "step along their track",
        tuple(declared_in(Walkers)),
        drag=0.002,
        temperature=310.0,
        start=INSIDE,
    ),
}
OF_A_TEAM = tuple(dict.fromkeys(name for family in FAMILIES.values() for name in family.names))
"""The slack is B − A, and sets B."""
_FIELDS = {kind: tuple(declared_in(kind)) for kind in FAMILIES}


def kind_of(team: AnyTeam) -> type[AnyTeam]:
    return next(kind for kind in FAMILIES if isinstance(team, kind))


def family_of(team: AnyTeam) -> Family:
    return FAMILIES[kind_of(team)]


def kind_for(names: Iterable[str], otherwise: type[AnyTeam]) -> type[AnyTeam]:
    """Walkers, if only they have one of these names."""
    others = {name.rpartition(".")[2] for name in names} - set(FAMILIES[Team].names)
    return Walkers if others & set(OF_A_TEAM) else otherwise


def check_names(kind: type[AnyTeam], names: Iterable[str], cause: str = "") -> None:
    """Refuse another family's parameter. `cause` says what chose this family."""
    family = FAMILIES[kind]
    for name in names:
        own = name.rpartition(".")[2]
        if own in OF_A_TEAM and own not in family.names:
            other = next(each for each in FAMILIES.values() if own in each.names)
            raise InputError(
                f"{name} belongs to {other.title}, which {other.nature}, but {cause or 'these motors are'} "
                f"{family.title}, which {family.nature}; remove it, or keep to {other.title}"
            )


def values_of(team: AnyTeam) -> dict[str, object]:
    return {name: getattr(team, name) for name in _FIELDS[kind_of(team)]}


def own_values(team: AnyTeam) -> dict[str, object]:
    """Those that it was given, and any others that are not its preset's or the default."""
    plain, given = _plain(getattr(team, "preset", None)), vars(team).get("_given", ())
    return {
        name: value
        for name, value in values_of(team).items()
        if name in given or is_traced(value) or np.any(value != plain[name])
    }


def remember(team: AnyTeam, names: Collection[str]) -> None:
    """Note the names that a new team was given. A copy is given them all, which tells nothing."""
    is_copy = set(names) >= set(_FIELDS[kind_of(team)])
    vars(team)["_given"] = frozenset(() if is_copy else names)


def team_with(team: AnyTeam, values: Mapping[str, object]) -> AnyTeam:
    check_names(kind_of(team), values)
    own = own_values(team)
    changed: AnyTeam
    if isinstance(team, Walkers):
        changed = Walkers(**{"preset": team.preset, **own, **values})  # type: ignore[arg-type]
    else:
        values = without_slack(values, team.attach_extension)
        changed = dataclasses.replace(team, **values)  # type: ignore[arg-type]
    vars(changed)["_given"] = frozenset({*own, *values})
    return changed


def as_kind(kind: type[AnyTeam], team: AnyTeam | None, side: str, cause: str = "") -> AnyTeam:
    """That family's default team for a side, with the values that `team` was given."""
    if isinstance(team, kind):
        return team
    default = Walkers(DEFAULT_PRESETS[side]) if kind is Walkers else Team()
    remember(default, ())
    if team is None:
        return default
    own = own_values(team)
    check_names(kind, [*own, "preset"] if isinstance(team, Walkers) else own, cause)
    return team_with(default, own)


def assumed_names(team: AnyTeam) -> list[str]:
    """The values that it takes from its preset, and for which no measurement was found."""
    if not isinstance(team, Walkers):
        return []
    own = own_values(team)
    return [name for name, value in PRESETS[team.preset].items() if not value.source and name not in own]


def without_slack(values: Mapping[str, object], attach_extension: object) -> dict[str, object]:
    """A team's values, with any slack turned into B. `attach_extension` is A unless they give it."""
    values = dict(values)
    if "slack" in values:
        if "yield_extension" in values:
            raise InputError(
                "both slack and yield_extension (B) are given, but the slack is B − A; remove one"
            )
        attached_at = quantity("attach_extension", values.get("attach_extension", attach_extension))
        values["yield_extension"] = attached_at + quantity("slack", values.pop("slack"))
    return values


@functools.cache
def _plain(preset: str | None) -> dict[str, object]:
    return values_of(Team() if preset is None else Walkers(preset))
