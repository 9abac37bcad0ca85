"""STL: a list of triangles with their own corners, as text or as 50 bytes each after a header of 84."""

import re

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.measured.mesh.formats.parts import Triangles, check_size, cut_short, fans, plain, rows

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER = 84
_VERTEX = rb"vertex((?:\s*+(?:[-+.,\d]|nan|inf)\S*+)++)"


def read(raw: bytes) -> Triangles:
    """The first bytes prove nothing, since many binary files begin with "solid" too."""
    declared = int.from_bytes(raw[80:_HEADER], "little")
    if len(raw) == _HEADER + _FACET.itemsize * declared:
        return _binary(raw, declared)
    beginning = plain(raw[:4096])
    is_text = b"\0" not in beginning and (b"\0" not in raw[:4096] or re.search(rb"(?i)facet\s", beginning))
    return _text(plain(raw).lower()) if is_text else _binary(raw, declared)


def _binary(raw: bytes, declared: int) -> Triangles:
    if len(raw) < _HEADER:
        raise cut_short("within its header")
    held, spare = divmod(len(raw) - _HEADER, _FACET.itemsize)
    if declared == 0 and not spare:  # Programs that write to a pipe cannot go back to fill in the count.
        declared = held
    if held < declared:
        raise cut_short(f"after {held:,} of the {declared:,} faces that its header promises")
    if held > declared and not spare and raw[_HEADER + _FACET.itemsize * declared :].strip(b"\0 \r\n\x1a"):
        raise InputError(f"holds {held:,} faces, but its header says {declared:,}; export the mesh again")
    check_size(declared)
    vertices = np.frombuffer(raw, _FACET, declared, _HEADER)["corners"].reshape(-1, 3).astype(float)
    return vertices, np.arange(len(vertices)).reshape(-1, 3)


def _text(text: bytes) -> Triangles:
    # A solid's name may be any word. Only in a file of one line does more follow it.
    text = re.sub(rb"(?m)^([ \t]*(?:end[ \t]*)?solid)[^\n]{0,300}$", rb"\1", text)
    text = re.sub(rb"(?:#|//).*", b"", text)
    check_size(text.count(b"outer"), text.count(b"vertex"))
    *solids, tail = re.split(rb"end\s*solid", text)
    if re.search(rb"facet\s+normal|" + _VERTEX, tail) or (not solids and b"solid" in tail):
        raise cut_short("without its last endsolid")

    statements = re.findall(_VERTEX + rb"|facet|loop", text)
    is_vertex = np.fromiter(map(bool, statements), bool, len(statements))
    coordinates, _, on_line = rows(list(filter(None, statements)))
    counts = np.bincount(np.cumsum(~is_vertex)[is_vertex])
    counts = counts[counts > 0]
    if is_vertex.all():  # Nothing divides the facets, so they are triangles.
        counts = np.bincount(np.arange(len(statements)) // 3)
    if (on_line != 3).any() or (counts < 3).any():
        raise InputError(
            "has a facet without three vertices of three coordinates each; export the mesh again"
        )
    return coordinates.reshape(-1, 3), fans(np.arange(counts.sum()), counts)
