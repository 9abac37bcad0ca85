"""STL: a list of triangles with their own corners, as text or as 50 bytes each after a header of 84."""

import re

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.spine.mesh.formats.parts import Triangles, check_size, cut_short, fans, numbers, plain

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER = 84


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
    check_size(text.count(b"outer"))
    before, *facets = re.split(rb"outer\s+loop", text)
    ending = facets[-1] if facets else before
    if (facets or b"solid" in before) and not re.search(
        rb"end\s*solid", ending[: ending.rfind(b"solid") + 5][-20:]
    ):
        raise cut_short("without its last endsolid")
    loops = [facet.partition(b"end")[0] for facet in facets]
    counts = np.array([loop.count(b"vertex") for loop in loops], int)
    coordinates = numbers(b" ".join(loops).replace(b"vertex", b" "))
    if len(coordinates) != 3 * counts.sum() or (counts < 3).any():
        raise InputError(
            "has a facet without three vertices of three coordinates each; export the mesh again"
        )
    return coordinates.reshape(-1, 3), fans(np.arange(counts.sum()), counts)
