"""Stanford's PLY: a header that lists the elements and their properties, and then their rows, as text or
bytes.
"""

import contextlib
import re
import struct
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.measured.mesh.formats.parts import (
    Triangles,
    check_size,
    cut_short,
    fans,
    plain,
    rows,
    runs,
    whole,
)
from jaxmotors.numerics import Floats, Integers

_CODES = {
    **dict(
        zip(("char", "uchar", "short", "ushort", "int", "uint", "float", "double"), "bBhHiIfd", strict=True)
    ),
    **dict(
        zip(
            ("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"),
            "bBhHiIqQ",
            strict=True,
        )
    ),
    **{"float16": "e", "float32": "f", "float64": "d"},
}
_ORDERS = {"ascii": "", "binary": "<", "binary_little_endian": "<", "binary_big_endian": ">"}
_END = re.compile(rb"(?i)[\r\n][ \t]*end_header\b[^\r\n]*[\r\n]")
_POLYGONS = ("face", "tristrips")
_LISTS = ("vertex_indices", "vertex_index", "vertex_ids", "indices", "vertices")

_Columns = dict[str, tuple[Floats, Integers]]
"""For each property that is used, its values and how many each row has."""


class _Property(NamedTuple):
    """`code` is that of `struct` for its values. A list has a `length_code` too."""

    name: str
    code: str
    length_code: str
    is_whole: bool = False


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]

    @property
    def used(self) -> tuple[str, ...]:
        """The properties that make the surface."""
        if not self.rows or self.name not in ("vertex", *_POLYGONS):
            return ()
        if self.name == "vertex":
            if not {each.name for each in self.properties if not each.length_code} >= set("xyz"):
                raise InputError("has vertices without x, y and z; export the mesh again")
            return tuple("xyz")
        lists = {each.name: each.is_whole for each in self.properties if each.length_code}
        if names := [name for name in _LISTS if name in lists] + [name for name in lists if lists[name]]:
            return (names[0],)
        raise InputError(f"has no list of vertices in its element {self.name!r}; export the mesh again")

    def cut_short(self) -> InputError:
        return cut_short(f"before the last of the {self.rows:,} rows of its element {self.name!r}")


def read(raw: bytes) -> Triangles:
    is_binary = re.search(rb"(?im)(?:^|\r)[ \t]*format\s+binary", raw[:65536])
    raw = raw if is_binary else plain(raw) + b"\n"
    end = _END.search(raw)
    if not re.match(rb"(?i)[^\r\n]*?\W*ply\b", raw[:100]):
        raise InputError("does not begin with the word ply; export the mesh again")
    if end is None:
        raise cut_short("within its header")
    elements, data = _elements(plain(raw[: end.start()]).decode().lower()), raw[end.end() :]
    if end[0].endswith(b"\r") and b"\n" in raw[: end.end()]:
        data = re.sub(rb"\A\r*\n", b"", data[:4]) + data[4:]
    # What follows the surface is not needed, and may be absent.
    needed = elements[: max((i + 1 for i, each in enumerate(elements) if each.used), default=0)]
    tables = _packed(needed, data)[0] if is_binary else _text(elements, needed, data)

    vertices, faces = np.empty((0, 3)), [np.empty((0, 3), int)]
    for element, columns in zip(needed, tables, strict=False):
        if element.name == "vertex" and columns:
            vertices = np.column_stack([columns[axis][0] for axis in "xyz"])
        elif columns:
            indices, counts = columns[element.used[0]]
            faces.append((fans if element.name == "face" else _strips)(whole(indices), counts))
    return vertices, np.concatenate(faces)


def _elements(header: str) -> list[_Element]:
    order, elements = "", list[_Element]()

    def code(kind: str) -> str:
        return order + _CODES[kind] if order else "<d"

    for line in header.split("\n"):
        try:
            match line.split():
                case ["format", form, *_]:
                    order = _ORDERS[form]
                case ["element", name, count]:
                    elements.append(_Element(name, range(int(count) + 1)[-1], []))
                case ["property", "list", length_kind, kind, name, *_]:
                    is_whole = not kind.startswith(("float", "double"))
                    elements[-1].properties.append(_Property(name, code(kind), code(length_kind), is_whole))
                case ["property", kind, name, *_]:
                    elements[-1].properties.append(_Property(name, code(kind), ""))
                case ["format" | "element" | "property", *_]:
                    raise ValueError
        except (KeyError, ValueError, IndexError):
            raise InputError(
                f"has {line[:60]!r} in its header, which is not PLY; export the mesh again"
            ) from None
    for element in elements:
        check_size(element.rows if element.name == "face" else 0, element.rows)
    return elements


def _text(elements: list[_Element], needed: list[_Element], text: bytes) -> list[_Columns]:
    """A row is a line. But lines may break anywhere, if the file holds just the numbers that it declares."""
    text = re.sub(rb"(?im)(?:#|^[ \t]*(?:comment|obj_info)).*", b"", text)
    values, starts, counts = rows([line for line in text.split(b"\n") if line.strip()])
    if len(starts) not in (sum(each.rows for each in listed) for listed in (elements, needed)):
        data = values.astype("<f8").tobytes()  # They are then read like bytes.
        for listed in elements, needed:
            with contextlib.suppress(InputError):
                tables, place = _packed(listed, data)
                if place == len(data):
                    return tables

    tables, line = [], 0
    for element in needed:
        own = slice(line, line := line + element.rows * bool(element.properties))
        if line > len(starts):
            raise element.cut_short()
        tables.append(_lines(element, values, starts[own], starts[own] + counts[own]) if element.used else {})
    # A line beyond the header's count that reads as one more face.
    if needed == elements and line < len(starts) and 3 <= values[starts[line]] < counts[line]:
        raise InputError("holds more faces than its header describes; export the mesh again")
    return tables


def _lines(element: _Element, values: Floats, places: Integers, ends: Integers) -> _Columns:
    """A line may hold more values than the header declares, or lack those after the last that is used."""
    columns: _Columns = {}
    for each in element.properties:
        counts = np.ones(element.rows, int)
        if each.length_code:
            counts, places = whole(values[np.minimum(places, ends - 1)]), places + 1
        is_short = (places + counts > ends) | (counts < 0)
        if is_short[-1] and ends[-1] == len(values) and not is_short[:-1].any():
            raise element.cut_short()
        if is_short.any() and len(columns) < len(element.used):
            raise InputError(
                f"has too few numbers in row {is_short.argmax() + 1} of its element {element.name!r}; "
                "export the mesh again"
            )
        if each.name in element.used:
            columns[each.name] = values[runs(places, counts)], counts
        places = places + counts
        if is_short.any():
            break
    return columns


def _packed(elements: list[_Element], data: bytes) -> tuple[list[_Columns], int]:
    """Each element's columns, and the place at which the last ends."""
    tables, place = [], 0
    for element in elements:
        columns, place = _columns(element, data, place)
        tables.append(columns)
    return tables, place


def _columns(element: _Element, data: bytes, place: int) -> tuple[_Columns, int]:
    properties = element.properties
    least = sum(struct.calcsize(each.length_code or each.code) for each in properties)
    if place + least * element.rows > len(data):
        raise element.cut_short()
    if not element.rows or not properties:
        return {}, place
    # Most files give every row the same layout. Otherwise they are walked one by one.
    starts, counts, stop = _walk(element, data, place, 1)
    step = stop - place
    starts, counts = starts + step * np.arange(element.rows)[:, None], np.repeat(counts, element.rows, 0)
    stop = place + step * element.rows
    lists = [(i, each.length_code) for i, each in enumerate(properties) if each.length_code]
    if stop > len(data) or any(
        (_values(data, starts[:, i] - struct.calcsize(code), code) != counts[:, i]).any() for i, code in lists
    ):
        starts, counts, stop = _walk(element, data, place, element.rows)
    columns = {}
    for i, each in enumerate(properties):
        if each.name in element.used:
            check_size(int(counts[:, i].sum()) // 12)
            within = runs(np.zeros(element.rows, int), counts[:, i]) * struct.calcsize(each.code)
            columns[each.name] = (
                _values(data, np.repeat(starts[:, i], counts[:, i]) + within, each.code),
                counts[:, i],
            )
    return columns, stop


def _walk(element: _Element, data: bytes, place: int, count_of_rows: int) -> tuple[Integers, Integers, int]:
    """By row and property, where its values begin and how many there are. Then where the rows end."""
    layout = [(struct.calcsize(each.code), each.length_code) for each in element.properties]
    starts, counts = [], []
    for _ in range(count_of_rows):
        for size, length_code in layout:
            count = 1
            if length_code and place + struct.calcsize(length_code) <= len(data):
                (count,) = struct.unpack_from(length_code, data, place)
                if not 0 <= count < 2**40 or count % 1:
                    raise InputError(f"has a list of {count} values among its faces; export the mesh again")
            place += struct.calcsize(length_code)
            starts.append(place)
            counts.append(int(count))
            place += size * int(count)
        if place > len(data):
            raise element.cut_short()
    return np.reshape(starts, (count_of_rows, -1)), np.reshape(counts, (count_of_rows, -1)), place


def _values(data: bytes, places: Integers, code: str) -> Floats:
    size = struct.calcsize(code)
    at_every_byte = np.ndarray((max(len(data) - size + 1, 0),), code, data, strides=(1,))
    return at_every_byte[places].astype(float)


def _strips(indices: Integers, counts: Integers) -> Integers:
    """Any three corners in a row are a triangle, and every other one is turned over. −1 ends a strip."""
    indices = np.insert(indices, np.cumsum(counts), -1)
    place = np.arange(len(indices))
    within = place - np.maximum.accumulate(np.where(indices == -1, place + 1, 0))
    last = place[within >= 2]
    check_size(len(last))
    odd = within[last] % 2
    return indices[np.column_stack([last - 2 + odd, last - 1 - odd, last])]
