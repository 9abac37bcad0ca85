"""Stanford's PLY: a header that lists the elements and their properties, and then their rows, as text or
bytes.
"""

import re
import struct
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats, Integers
from jaxmotors.spine.mesh.formats.parts import (
    Triangles,
    check_size,
    cut_short,
    fans,
    numbers,
    plain,
    runs,
    whole,
)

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
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_END = re.compile(rb"(?i)[\r\n][ \t]*end_header[ \t]*[\r\n]")


class _Property(NamedTuple):
    """`code` is that of `struct` for its values. A list has a `length_code` too."""

    name: str
    code: str
    length_code: str


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


def read(raw: bytes) -> Triangles:
    is_binary = re.search(rb"(?im)(?:^|\r)[ \t]*format\s+binary", raw[:65536])
    raw = raw if is_binary else plain(raw) + b"\n"
    end = _END.search(raw)
    if not re.match(rb"(?i)\W*ply\s", raw[:100]):
        raise InputError("does not begin with the word ply; export the mesh again")
    if end is None:
        raise cut_short("within its header")
    elements, data = _elements(plain(raw[: end.start()]).decode().lower()), raw[end.end() :]
    if end[0].endswith(b"\r") and raw[end.start() - 1 : end.start() + 1] == b"\r\n":
        data = data.removeprefix(b"\n")
    if not is_binary:  # Its numbers are then read like bytes.
        data = numbers(re.sub(rb"(?im)(?:#|^[ \t]*comment).*", b"", data).rstrip()).astype("<f8").tobytes()

    place, vertices, faces = 0, np.empty((0, 3)), [np.empty((0, 3), int)]
    for element in elements:
        columns, place = _columns(element, data, place)
        if element.name == "vertex":
            if not all(axis in columns and len(columns[axis][0]) == element.rows for axis in "xyz"):
                raise InputError("has vertices without x, y and z; export the mesh again")
            vertices = np.column_stack([columns[axis][0] for axis in "xyz"])
        elif element.name in ("face", "tristrips") and element.rows:
            indices, counts = _corners(element, columns)
            faces.append(fans(indices, counts) if element.name == "face" else _strips(indices, counts))
    if place < len(data) and not is_binary:
        raise InputError("holds more numbers than its header describes; export the mesh again")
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
                case ["element", name, rows]:
                    elements.append(_Element(name, range(int(rows) + 1)[-1], []))
                case ["property", "list", length_kind, kind, name, *_]:
                    elements[-1].properties.append(_Property(name, code(kind), code(length_kind)))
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


def _columns(element: _Element, data: bytes, place: int) -> tuple[dict[str, tuple[Floats, Integers]], int]:
    """Each property's values and how many each row has, and the place at which the element ends."""
    properties = element.properties
    least = sum(struct.calcsize(each.length_code or each.code) for each in properties)
    if place + least * element.rows > len(data):
        raise cut_short(f"before the last of the {element.rows:,} rows of its element {element.name!r}")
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
        if each.name in ("x", "y", "z") or (each.length_code and element.name in ("face", "tristrips")):
            check_size(int(counts[:, i].sum()) // 12)
            within = runs(np.zeros(element.rows, int), counts[:, i]) * struct.calcsize(each.code)
            columns[each.name] = (
                _values(data, np.repeat(starts[:, i], counts[:, i]) + within, each.code),
                counts[:, i],
            )
    return columns, stop


def _walk(element: _Element, data: bytes, place: int, rows: int) -> tuple[Integers, Integers, int]:
    """By row and property, where its values begin and how many there are. Then where the rows end."""
    layout = [(struct.calcsize(each.code), each.length_code) for each in element.properties]
    starts, counts = [], []
    for _ in range(rows):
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
            raise cut_short(f"before the last of the {element.rows:,} rows of its element {element.name!r}")
    return np.reshape(starts, (rows, -1)), np.reshape(counts, (rows, -1)), place


def _values(data: bytes, places: Integers, code: str) -> Floats:
    size = struct.calcsize(code)
    at_every_byte = np.ndarray((max(len(data) - size + 1, 0),), code, data, strides=(1,))
    return at_every_byte[places].astype(float)


def _corners(element: _Element, columns: dict[str, tuple[Floats, Integers]]) -> tuple[Integers, Integers]:
    for name in "vertex_indices", "vertex_index", "vertex_ids", "indices", "vertices":
        if name in columns:
            return whole(columns[name][0]), columns[name][1]
    raise InputError(f"has no list vertex_indices in its element {element.name!r}; export the mesh again")


def _strips(indices: Integers, counts: Integers) -> Integers:
    """Any three corners in a row are a triangle, and every other one is turned over. −1 ends a strip."""
    indices = np.insert(indices, np.cumsum(counts), -1)
    place = np.arange(len(indices))
    within = place - np.maximum.accumulate(np.where(indices == -1, place + 1, 0))
    last = place[within >= 2]
    check_size(len(last))
    odd = within[last] % 2
    return indices[np.column_stack([last - 2 + odd, last - 1 - odd, last])]
