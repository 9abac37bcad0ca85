"""Read the triangles of a PLY, OBJ, STL or OFF file, with trimesh."""

import io
import re
import warnings
from collections.abc import Callable

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, decoded, read_bytes, user_path
from jaxmotors.numerics import Floats, Integers
from jaxmotors.spine.mesh import ply

SURFACE_SUFFIXES = (".ply", ".obj", ".stl", ".off")
MAX_BYTES, MAX_FACES = 150_000_000, 500_000

Triangles = tuple[Floats, Integers]

_DECLARED_FACES = {"ply": rb"element face (\d+)", "off": rb"OFF\s+\d+ +(\d+)"}
_FACE_LINES = {"obj": b"\nf ", "stl": b"endfacet"}


class MissingExtraError(InputError):
    """No mesh can be read at all."""


def is_surface(path: PathLike) -> bool:
    return user_path(path).suffix.lower() in SURFACE_SUFFIXES


def read_triangles(path: PathLike) -> Triangles:
    """The vertices, and three of them for each face. Errors leave naming the file to the caller."""
    if not is_surface(path):
        raise InputError(f"is not a mesh of a known type; its name must end in {', '.join(SURFACE_SUFFIXES)}")
    try:
        import trimesh
    except ImportError:
        raise MissingExtraError(
            'reading a mesh needs trimesh; install the extra with pip install "jaxmotors[mesh]", '
            "or pip install trimesh"
        ) from None
    kind, raw = user_path(path).suffix[1:].lower(), read_bytes(path, MAX_BYTES)
    raw = raw if _is_binary(kind, raw) else _plain(kind, raw)
    _check_size(_faces_declared(kind, raw))

    def load(content: bytes) -> Triangles:
        mesh = trimesh.load(io.BytesIO(content), kind, force="mesh", process=False, skip_materials=True)
        return np.array(mesh.vertices, float), np.array(mesh.faces, int).reshape(-1, 3)

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            vertices, faces = _binary_ply(raw, load) if kind == "ply" and _is_binary(kind, raw) else load(raw)
    except Exception as error:  # A damaged file fails with nearly any exception.
        raise InputError(
            f"cannot be read as {kind.upper()} ({str(error)[:80]}); export the mesh again"
        ) from None
    _check_size(len(faces))
    if not len(faces):
        raise InputError(
            f"holds no faces; give a surface mesh in {kind.upper()} form, and not a cloud of points"
        )
    if len(faces) < _faces_declared(kind, raw) and kind in _DECLARED_FACES:
        raise InputError(
            "holds fewer faces than its header says, so it was cut short; copy or export it again"
        )
    if faces.min() < 0 or faces.max() >= len(vertices) or vertices.shape[1:] != (3,):
        raise InputError("has a face whose vertex does not exist; export the mesh again")
    if not np.isfinite(vertices[faces]).all():
        raise InputError("has a vertex that is not a finite number; export the mesh again")
    return vertices, faces


def _binary_ply(raw: bytes, load: Callable[[bytes], Triangles]) -> Triangles:
    header, data = ply.split(raw)
    try:
        return load(header + data)
    except ValueError:
        return load(ply.as_text(header, data))


def _is_binary(kind: str, raw: bytes) -> bool:
    if kind == "stl":  # Its first bytes prove nothing, since many binary ones begin with "solid" too.
        return len(raw) == 84 + 50 * int.from_bytes(raw[80:84], "little")
    return kind == "ply" and b"format binary" in raw[:4096]


def _plain(kind: str, raw: bytes) -> bytes:
    """A text mesh in ASCII, with none of the encodings, comments and spacings that trip trimesh's readers."""
    text = decoded(raw).encode("ascii", "replace").replace(b"\t", b" ")
    if kind == "stl":
        return text.lower().strip() + b"\n"
    # Groups, materials, normals and texture coordinates would only split the surface.
    unused = {
        "obj": rb"#.*|/\S*|^ *(?:[^vf \n]|v[^ \n]).*",
        "off": rb"#.*",
        "ply": rb"^ *(?:comment|obj_info).*",
    }[kind]
    lines = re.sub(unused, b"", text.replace(b"\\\n", b" "), flags=re.M).split(b"\n")
    return b"\n".join([*filter(None, map(bytes.strip, lines)), b""])


def _faces_declared(kind: str, raw: bytes) -> int:
    """The number of faces, as far as it can be told without parsing the file."""
    if kind == "stl" and _is_binary(kind, raw):
        return (len(raw) - 84) // 50
    if kind in _FACE_LINES:
        return raw.count(_FACE_LINES[kind])
    found = re.search(_DECLARED_FACES[kind], raw[:65536])
    return int(found[1][:18]) if found else 0


def _check_size(faces: int) -> None:
    if faces > MAX_FACES:
        raise InputError(
            f"has {faces:,} faces, past the limit of {MAX_FACES:,}; cut out one spine, or simplify the mesh"
        )
