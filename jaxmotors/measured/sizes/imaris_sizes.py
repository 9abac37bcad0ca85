"""Imaris measures each part of a spine in several ways, and writes 0 for a part that it does not find."""

from collections.abc import Mapping, Sequence

from jaxmotors.measured.sizes.columns import HEAD, NECK
from jaxmotors.measured.tables.headings import Column, places_of

_NECKS = dict.fromkeys(("Spine Part Mean Diameter Neck", "Spine Neck Mean Diameter"), "neck_diameter")
_HEADS = {
    "Spine Part Max Diameter Head": "head_diameter",
    "Spine Part Volume Head": "head_volume",
    "Spine Part Mean Diameter Head": "head_diameter",
}
_OTHER_WIDTHS = (
    "Spine Min Diameter",
    "Spine Neck Min Diameter",
    *(f"Spine Part Min Diameter {part}" for part in ("Ground", "Neck", "Head")),
    *(f"Spine Part Mean Diameter {part}" for part in ("Ground", "Head")),
    "Spine Mean Diameter",
)
_NECK_LENGTH, _GROUND_LENGTH = "Spine Part Length Neck", "Spine Part Length Ground"
STATISTICS = {
    **dict.fromkeys(_OTHER_WIDTHS, "neck_diameter"),
    **_NECKS,
    **_HEADS,
    **dict.fromkeys((_NECK_LENGTH, _GROUND_LENGTH), "neck_length"),
}
"""Each heading, and the kind of size that it holds."""


def further_columns(header: Sequence[str], columns: Mapping[str, Column]) -> dict[str, tuple[str, Column]]:
    """Those of the `STATISTICS` that may fill a gap in the chosen `columns`, each with its kind of size.

    A neck or a head that is another program's has no gaps to fill.
    """
    found = {
        heading: (STATISTICS[heading], places[0])
        for heading, places in places_of(header, STATISTICS, {}).items()
    }
    places = {column.place for _, column in found.values()}
    for part, headings in (NECK, (*_NECKS, *_OTHER_WIDTHS)), (HEAD, tuple(_HEADS)):
        if not any(columns[name].place in places for name in part if name in columns):
            found = {heading: entry for heading, entry in found.items() if heading not in headings}
    return found


def with_gaps_filled(
    sizes: Mapping[str, float | None], further: Mapping[str, float | None]
) -> tuple[dict[str, float | None], bool]:
    """One spine's sizes in nm, from the next column that has each, and whether it is a stub with no neck.

    `further` are its sizes in the `further_columns`. A volume stands for the radius of its sphere.
    """
    sizes = dict(sizes)
    for part, headings in (NECK, _NECKS), (HEAD, _HEADS):
        for heading, name in headings.items():
            if further.get(heading) and not any(map(sizes.get, part)):
                sizes[name] = further[heading]
    head = sizes.get("head_volume") or sizes.get("head_radius") or (sizes.get("head_diameter") or 0) / 2
    is_stub = bool(further.keys() & {*_NECKS, *_OTHER_WIDTHS}) and not any(map(sizes.get, NECK))
    if is_stub:
        widths = [2 * head, *map(further.get, _OTHER_WIDTHS)]
        sizes["neck_diameter"] = min(filter(None, widths), default=None)
    # The neck begins where the ground ends. The parts may add up to more than leaves room for the head.
    if (neck_length := further.get(_NECK_LENGTH)) and "neck_length" not in sizes:
        end = neck_length + (further.get(_GROUND_LENGTH) or 0)
        sizes["neck_length"] = end if end + head <= (sizes["length"] or 0) else None
    return sizes, is_stub
