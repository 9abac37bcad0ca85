"""Wavefront OBJ: lines `v x y z` and `f a b c ...`.

An index counts from 1, or back from the last vertex so far.
"""

import re

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.measured.mesh.formats.parts import Triangles, check_size, cut_short, fans, plain, rows, whole


def read(raw: bytes) -> Triangles:
    # A backslash continues a line, but not a comment or a name, either of which may be a Windows path.
    text = re.sub(rb"(?m)#.*|^[ \t]*(?:mtllib|usemtl|o|g)\b.*", b"", plain(raw))
    text = re.sub(rb"\\[ \t]*\n", b" ", text)
    check_size(text.count(b"\nf "), text.count(b"\nv "))
    statements = re.findall(rb"(?m)^[ \t]*(v|fo?)(?:[ \t](.*)|$)", text)
    is_vertex = np.array([keyword == b"v" for keyword, _ in statements], bool)

    values, starts, counts = rows([rest for keyword, rest in statements if keyword == b"v"])
    # Texture coordinates and normals follow a slash.
    listed = re.sub(rb"/\S*", b"", b"\n".join(rest for keyword, rest in statements if keyword != b"v"))
    indices, _, corners = rows(listed.split(b"\n")[: np.count_nonzero(~is_vertex)])
    if statements and (counts if is_vertex[-1] else corners)[-1] < 3 and not text.endswith(b"\n"):
        raise cut_short("within a line")
    if (counts < 3).any():
        raise InputError(
            f"has under three coordinates for vertex {np.argmax(counts < 3) + 1}; export the mesh again"
        )

    given, so_far = whole(indices), np.repeat(np.cumsum(is_vertex)[~is_vertex], corners)
    return values[starts[:, None] + np.arange(3)], fans(
        np.where(given < 0, so_far + given, given - 1), corners
    )
