"""All that a survey's rows have besides their shapes: the motors, the model and the fluid."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

from jaxmotors.errors import InputError, warn
from jaxmotors.io.files import escaped, storable
from jaxmotors.measured.sizes.columns import COLUMNS
from jaxmotors.measured.sizes.spines import SizeTable
from jaxmotors.measured.specimen import Specimen
from jaxmotors.measured.tables.headings import places_of
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import Effort, check_method_suits
from jaxmotors.models.building import assumed_in, chosen_model, suggestion
from jaxmotors.models.table import MODELS, all_options
from jaxmotors.parameters.local_values import names_along
from jaxmotors.parameters.parameters import (
    DEFAULT_VISCOSITY,
    PARAMETER_NAMES,
    SHAPE,
    Parameters,
    checked_parameter,
    expand,
    implied_names,
    motors_of,
    with_fields,
)
from jaxmotors.parameters.passage import DEFAULT_LENGTH, Start
from jaxmotors.parameters.table_columns import value_in
from jaxmotors.parameters.teams import by_team
from jaxmotors.parameters.vesicles import Vesicles
from jaxmotors.quantities import bare_name, long_names
from jaxmotors.spine.profile import Profile


class SurveyConditions:
    """For one of each of the values that the survey was given lists of.

    Attributes:
        case: the motors and the model, in no spine.
        columns_along: the names of those that `along` was given with.
    """

    def __init__(
        self,
        params: Parameters,
        settings: Mapping[str, object],
        model: object,
        vesicles: Vesicles | None,
        of_each_spine: Sequence[Mapping[str, object]],
        varied: Sequence[str],
    ) -> None:
        """`varied` are the parameters that are listed, or of which each spine has its own value."""
        options = {name: value for name, value in settings.items() if name in all_options()}
        changes = expand({name: value for name, value in settings.items() if name not in options})
        changes |= expand(vesicles.typical) if vesicles else {}
        changes.pop("vesicle_radius", None)
        _check_usable([*changes, *(["drag"] if params.drag not in (None, params.up.traits.drag) else [])])
        columns = [name for name in varied if name not in settings]
        # A value that the table holds chooses the family of motors and the model.
        for name in set(columns) - {"vesicle_radius", "viscosity", "drag_law"}:
            found = next((values[name] for values in of_each_spine if values.get(name)), None)
            changes |= expand({name: found}) if found else {}
        given = {name: getattr(params, name) for name in {"viscosity", "temperature"} - implied_names(params)}
        viscosity = checked_parameter("viscosity", changes.pop("viscosity", given.get("viscosity")))
        self.viscosity = float(viscosity or DEFAULT_VISCOSITY)
        self.drag_law = str(checked_parameter("drag_law", changes.pop("drag_law", params.drag_law)))
        motors = motors_of(params).replace(
            {"temperature": given.get("temperature"), "along": params.along} | changes
        )
        self.columns_along = names_along(motors)
        varied = [*(vesicles.names if vesicles else ()), *(name for name in varied if name not in options)]
        name, motors = chosen_model(model, motors, varied)
        self.assumed = assumed_in(name, motors, varied)
        if viscosity is None and "viscosity" not in (*varied, *self.columns_along):
            self.assumed = [*(self.assumed or ()), "viscosity"]
        if motors.along and len(set(motors.along.columns.get("viscosity", ()))) == 1:  # It is a plain value.
            others = motors.along.columns
            self.viscosity = others.pop("viscosity")[0]
            motors = motors.replace(along=motors.along.with_columns(others) if others else None)
        self.case = Case(motors, name, options=options, vesicles=vesicles)

    def check(self, start: Start | None, effort: Effort) -> None:
        """Refuse what would be wrong in every spine."""
        case = self.case.replace(params=self.case.params.replace(along=None))
        if not MODELS[case.model].takes_shape:
            advice = suggestion(case.plan, condition=lambda kind: kind.takes_shape and kind.random)
            raise InputError(f"{case.model} runs at a constant drag and cannot take a shaped spine; {advice}")
        case.build()
        if isinstance(start, float):
            case.check_passage(DEFAULT_LENGTH, start)
        check_method_suits(case.replace(params=case.params.replace(neck_radius=2, vesicle_radius=1)), effort)

    def case_in(self, profile: Profile, radius: float, own_values: Mapping[str, object]) -> Case:
        """In a spine that has these parameters of its own."""
        fluid = {"drag": None, "viscosity": self.viscosity, "drag_law": self.drag_law}
        params = with_fields(self.case.params, profile=profile, vesicle_radius=radius, **fluid)
        return self.case.replace(params=params.replace(own_values) if own_values else params)


def check_varied_once(vesicles: Vesicles | None, listed: Iterable[str], columns: Iterable[str]) -> None:
    ways = {
        "a column of the spines": columns,
        "a list": listed,
        "different for each vesicle": vesicles.names if vesicles else (),
    }
    names = {way: {part for name in varied for part in by_team(name)} for way, varied in ways.items()}
    for first, second in itertools.combinations(names, 2):
        if both := names[first] & names[second]:
            raise InputError(f"{min(both)} is both {first} and {second}; keep one")


def checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns = {columns!r} is not a mapping; write it as {{'neck_diameter': 'nMin'}}")
    given = {str(name): str(heading) for name, heading in (columns or {}).items()}
    try:
        names = long_names(given, {name: name for name in COLUMNS} | PARAMETER_NAMES)
    except InputError as error:
        raise InputError(str(error).replace("unknown name", "unknown kind of column")) from None
    _check_usable(names.keys() - set(COLUMNS))
    if "along" in names:
        raise InputError("along is one file for all the spines, and cannot be a column; give it with --along")
    return {name: given[spelling] for name, spelling in names.items()}


def values_of_each_spine(table: SizeTable) -> list[dict[str, object]]:
    """Each row's parameters. A row with one that cannot be read is given that as its reason."""
    rows = []
    for i, (label, specimen) in enumerate(table.rows.items()):
        try:
            each = table.parameters.items()
            rows.append({name: value_in(name, *cells[i]) for name, cells in each})
        except InputError as error:
            rows.append({})
            table.rows[label] = Specimen(None, specimen.reason or storable(str(error)))
    return rows


def warn_of_parameters(headings: Sequence[str], used: Mapping[str, str]) -> None:
    names = [name for name in PARAMETER_NAMES if len(bare_name(name)) > 1]
    places = {column.place for columns in places_of(headings, names, {}).values() for column in columns}
    places -= {column.place for columns in places_of(headings, used, used).values() for column in columns}
    if places:
        listed = ", ".join(escaped(headings[place]) for place in sorted(places))
        warn(
            f"the table has a column with a parameter's name ({listed}), which is only carried into the "
            "result: the numbers beside it are not computed with its values; to use them, add --column "
            "NAME=HEADING, or columns= in Python"
        )


def _check_usable(names: Iterable[str]) -> None:
    if unused := set(names) & {"drag", "profile", *SHAPE}:
        raise InputError(
            f"in a survey each spine's shape sets the drag, so it has no use for {min(unused)}; remove it"
        )
