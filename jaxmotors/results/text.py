"""Tables and values as a terminal or a notebook shows them."""

import html
from collections.abc import Mapping, Sequence

import numpy as np

from jaxmotors.io.console import printable
from jaxmotors.quantities import unit_text
from jaxmotors.spine.along import Along
from jaxmotors.spine.profile import Profile

Table = Sequence[Sequence[str]]
"""Rows of cells, of which the first is the header."""


def as_text(head: Sequence[str], tables: Sequence[Table], footer: Sequence[str]) -> str:
    paragraphs = ["\n".join(head)]
    for table in tables:
        rows = [[printable(cell) for cell in row] for row in table]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        paragraphs.append("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
    return printable("\n\n".join([*paragraphs, "\n".join(footer)]).strip())


def as_html(head: Sequence[str], tables: Sequence[Table], footer: Sequence[str]) -> str:
    def cells(tag: str, row: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    title, *notes = map(html.escape, head)
    body = "".join(
        f"<table>{cells('th', top)}{''.join(cells('td', row) for row in rest)}</table>"
        for top, *rest in tables
    )
    above, below = "<br>".join([f"<b>{title}</b>", *notes]), "<br>".join(map(html.escape, footer))
    return f"<p>{above}</p>{body}<p>{below}</p>"


def number_text(value: float | None) -> str:
    return "undefined" if value is None or np.isnan(value) else f"{value:.6g}"


def assignments(values: Mapping[str, object]) -> str:
    """Such as "drag = 0.8 pN·s/nm, up.motors = 105"."""

    def text(name: str, value: object) -> str:
        if isinstance(value, Profile):
            radii = f"{min(value.radius):.4g} to {max(value.radius):.4g} nm"
            return f"{len(value.z)} points up to z = {value.z[-1]:.4g} nm with radii of {radii}"
        if isinstance(value, Along):
            spans = (
                f"{own} between {min(values):.4g} and {max(values):.4g} {unit_text(own)}"
                for own, values in value.shared_columns.items()
            )
            return f"{len(value.positions)} points with {'; '.join(spans)}"
        if isinstance(value, str):
            return value
        numbers = " and ".join(f"{number:.10g}" for number in np.ravel(np.asarray(value)))
        return f"{numbers} {unit_text(name)}".strip()

    return ", ".join(f"{name} = {text(name, value)}" for name, value in values.items())
