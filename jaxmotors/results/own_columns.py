"""The user's own columns of a table, which a survey carries into its rows."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Self

from jaxmotors.io.netcdf import Values, Variable
from jaxmotors.results.questions import is_taken
from jaxmotors.results.records import Cell


class OwnColumns:
    """Each column by its heading, with a value for each row."""

    def __init__(self, columns: Mapping[str, Values]) -> None:
        self.columns = dict(columns)

    @classmethod
    def beside(cls, taken: Collection[str], columns: Iterable[tuple[str, Values]]) -> Self:
        """A heading that is already taken gets `_table` after it, or else `table_` before it."""
        named: dict[str, Values] = {}
        for heading, values in columns:
            if is_taken(heading):
                heading = f"table_{heading}"
            while heading in taken or heading in named:
                heading += "_table"
            named[heading] = values
        return cls(named)

    @classmethod
    def from_variables(cls, headings: Sequence[str], variables: Mapping[str, Variable]) -> Self:
        return cls({heading: variables[name].values for heading, name in _variable_names(headings).items()})

    def to_variables(self) -> dict[str, Variable]:
        names = _variable_names(list(self.columns))
        return {names[heading]: Variable(("row",), values) for heading, values in self.columns.items()}

    def of_row(self, row: int) -> dict[str, Cell]:
        return {heading: values[row].item() for heading, values in self.columns.items()}


def _variable_names(headings: Sequence[str]) -> dict[str, str]:
    """netCDF takes no slash or control character in a name, and only some first characters."""
    names = {}
    for place, heading in enumerate(headings):
        name = heading
        if not (heading.isprintable() and re.fullmatch(r"[^\W_][^/]{0,60}", heading)):
            name = f"column {place + 1} " + re.sub(r"\W", "_", heading[:40])
            while name in headings:
                name += "_"
        names[heading] = name
    return names
