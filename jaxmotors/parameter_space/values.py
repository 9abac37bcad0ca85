"""Parameters as continuous quantities, with `slack` for B − A."""

import dataclasses
from collections.abc import Iterable, Mapping

from jaxmotors.errors import InputError
from jaxmotors.models import registry
from jaxmotors.parameters import CONTINUOUS_NAMES, DECLARED, SIDES, TEAM_NAMES, Parameters, Team, long_names
from jaxmotors.quantities import as_list

OF_A_TEAM = (*TEAM_NAMES, "slack")


def checked_names(names: object) -> list[str]:
    """Their long forms."""
    return list(long_names(dict.fromkeys(map(str, as_list(names))), CONTINUOUS_NAMES))


def parts_of(name: str) -> list[str]:
    """A name for both teams stands for each team's own."""
    return [f"{side}.{name}" for side in SIDES] if name in OF_A_TEAM else [name]


def value_of(params: Parameters, part: str) -> float | None:
    side, _, name = part.rpartition(".")
    value = getattr(getattr(params, side) if side else params, name)
    return None if value is None else float(value)


def with_values(params: Parameters, values: Mapping[str, float]) -> Parameters:
    """The slack stays as it is unless it or B is given. A team's size need not be whole."""
    parts = {part: value for name, value in values.items() for part in parts_of(name)}
    changes: dict[str, object] = {name: value for name, value in parts.items() if name in DECLARED}
    for side in SIDES:
        own = {name: parts[f"{side}.{name}"] for name in OF_A_TEAM if f"{side}.{name}" in parts}
        changes[side] = _team_with(getattr(params, side), own)
    return dataclasses.replace(params, **changes)  # type: ignore[arg-type]


def _team_with(team: Team, values: dict[str, float]) -> Team:
    motors, slack = values.pop("motors", team.motors), values.pop("slack", float(team.slack))
    values.setdefault("yield_extension", values.get("attach_extension", float(team.attach_extension)) + slack)
    changed = dataclasses.replace(team, **values)
    vars(changed)["motors"] = motors
    return changed


def check_exact_model(study: str, model: object, options: Iterable[str]) -> None:
    if model is not None and registry.model_name(model) != "agents":
        raise InputError(
            f"{study} regresses the legs of the exact model, and cannot take {model}; use agents"
        )
    for name in options:
        raise InputError(f"{study} has no use for {name}; remove it")
