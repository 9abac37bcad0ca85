"""The names that `--set` takes."""

from typing import NamedTuple

from jaxmotors.io.netcdf import Json
from jaxmotors.models import registry
from jaxmotors.parameters import DECLARED, DEFAULT_DRAG, DEFAULT_VISCOSITY, TEAM_NAMES
from jaxmotors.quantities import KINDS, SWITCHES, unit_text
from jaxmotors.results.records import strict
from jaxmotors.results.text import Table, as_html, as_text

_NOTES = [
    "A team's value is set for both teams, or for one as in up.motors=105.",
    "A value may carry a unit. An option with no default is chosen from the parameters.",
]


class Name(NamedTuple):
    """`applies_to` is "each team", "the vesicle", or the models that have this option."""

    name: str
    symbol: str | None
    default: object
    unit: str
    meaning: str
    applies_to: str


class Listing(list[Name]):
    """A list that prints as a table."""

    def to_dict(self) -> dict[str, Json]:
        return {"parameters": strict(self)}

    def _table(self) -> Table:
        def default(value: object) -> str:
            if value is None:
                return "none"
            return f"{value:g}" if isinstance(value, float) else str(value)

        rows = (
            [own.name, own.symbol or "", default(own.default), own.unit, f"{own.meaning} ({own.applies_to})"]
            for own in self
        )
        return [["name", "symbol", "default", "unit", "meaning"], *rows]

    def __repr__(self) -> str:
        return as_text([], [self._table()], _NOTES)

    def _repr_html_(self) -> str:
        return as_html(["Parameters"], [self._table()], _NOTES)


def list_parameters() -> Listing:
    """Each parameter and model option, with its symbol, default, unit and meaning."""
    names, implied = Listing(), {"drag": DEFAULT_DRAG, "viscosity": DEFAULT_VISCOSITY}
    for name, own in DECLARED.items():
        meaning = f"{' or '.join(own.words)}: {own.meaning}" if own.words else own.meaning
        owner = "each team" if name in TEAM_NAMES else "the vesicle"
        names.append(
            Name(name, own.symbol or None, implied.get(name, own.default), unit_text(name), meaning, owner)
        )
    names.append(Name("slack", None, 0.05, "nm", "B minus A, which sets B", "each team"))
    names.append(
        Name("profile", None, None, "", "a CSV file or a mesh with the channel's shape", "the vesicle")
    )
    for name in registry.all_options():
        defaults = {
            model: its[name] for model in registry.MODELS if name in (its := registry.options_of(model))
        }
        default = next(iter(defaults.values())) if len(set(defaults.values())) == 1 else None
        meaning = KINDS[name].meaning if name in KINDS else SWITCHES.get(name, "")
        names.append(Name(name, None, default, unit_text(name), meaning, ", ".join(defaults)))
    return names
