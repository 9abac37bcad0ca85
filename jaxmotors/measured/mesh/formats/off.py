"""Geomview's OFF: the counts, the vertices, and then each face as its number of corners and their indices
from 0.

Colours, normals and texture coordinates may follow on any line.
"""

import re

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.measured.mesh.formats.parts import (
    Triangles,
    check_size,
    cut_short,
    fans,
    numbers,
    plain,
    rows,
    runs,
    whole,
)
from jaxmotors.numerics import Floats

_COUNTS = rb"\s*\+?(?P<vertices>\d{1,15})\s+\+?(?P<faces>\d{1,15})(?:[ \t]+[-+]?\d+)?"
_HEADER = re.compile(rb"(?:(?P<w>4)?(?:nOFF\s+3\s|OFF)|\A)" + _COUNTS, re.I)
"""Anything may come before the keyword, which may be left out."""


def read(raw: bytes) -> Triangles:
    if re.match(rb"\s*\w*OFF\s+BINARY", raw[:100]):
        raise InputError("is a binary OFF file, which is not read; export the mesh as text, or as PLY")
    text = re.sub(rb"#.*", b"", plain(raw)).rstrip().rstrip(b"} \t\n")
    beginning = text[:65536]
    headers = _HEADER.finditer(beginning)
    header = next((each for each in headers if b"OFF" in each[0].upper()), _HEADER.match(beginning))
    if header is None:
        if re.fullmatch(rb"\s*\w*OFF\s*\d*\s*", text[:100]):
            raise cut_short("within its header")
        raise InputError(
            "does not begin with OFF and the numbers of vertices and faces; export the mesh again"
        )
    vertex_count, face_count, axes = int(header["vertices"]), int(header["faces"]), 4 if header["w"] else 3
    check_size(face_count, vertex_count)
    body = text[header.end() :]
    beside_the_counts, *lines = body.split(b"\n")
    lines = [line for line in lines if line.strip()]
    if len(beside_the_counts.split()) >= axes and len(lines) < vertex_count + face_count:
        lines.insert(0, beside_the_counts)

    found = None
    if len(lines) >= vertex_count + face_count:
        found = _by_line(lines[: vertex_count + face_count], vertex_count, axes)
    found = found or _run_on(numbers(body), vertex_count, face_count, axes)
    if found is None:
        if len(lines) > vertex_count + face_count:
            raise InputError("has a line with too few numbers for its vertex or face; export the mesh again")
        raise cut_short(f"before the last of the {face_count:,} faces that its header promises")
    vertices, faces = found
    with np.errstate(divide="ignore"):
        return vertices[:, :3] / vertices[:, 3:] if axes == 4 else vertices, faces


def _by_line(lines: list[bytes], vertex_count: int, axes: int) -> Triangles | None:
    values, starts, counts = rows(lines)
    first, on_line = starts[vertex_count:], counts[vertex_count:]
    if (counts[:vertex_count] < axes).any() or not ((values[first] < on_line) & (values[first] >= 0)).all():
        return None
    corners = whole(values[first])
    vertices = values[starts[:vertex_count, None] + np.arange(axes)]
    return vertices, fans(whole(values[runs(first + 1, corners)]), corners)


def _run_on(values: Floats, vertex_count: int, face_count: int, axes: int) -> Triangles | None:
    """Line breaks may fall anywhere, if the file holds just the numbers that it needs."""
    place, starts = axes * vertex_count, []
    for _ in range(face_count):
        if place >= len(values) or not 0 <= values[place] < len(values):
            return None
        starts.append(place)
        place += 1 + int(values[place])
    if place != len(values):
        return None
    first = np.array(starts, int)
    corners = whole(values[first])
    return values[: axes * vertex_count].reshape(-1, axes), fans(
        whole(values[runs(first + 1, corners)]), corners
    )
