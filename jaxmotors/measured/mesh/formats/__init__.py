"""Read the triangles of a PLY, OBJ, STL or OFF file.

Each format has one module, whose `read` takes the bytes.
"""

import importlib

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, read_bytes, user_path
from jaxmotors.numerics import Floats, Integers

MESH_SUFFIXES = (".ply", ".obj", ".stl", ".off")
MAX_BYTES = 150_000_000


def check_is_mesh(path: PathLike) -> None:
    if user_path(path).suffix.lower() not in MESH_SUFFIXES:
        raise InputError(
            f"is not a mesh of a known type; its name must end in {', '.join(MESH_SUFFIXES)}, or for a label "
            "image in .tif or .npy"
        )


def read_triangles(path: PathLike) -> tuple[Floats, Integers]:
    """The vertices, and three of them for each face. Errors leave naming the file to the caller."""
    check_is_mesh(path)
    kind, raw = user_path(path).suffix[1:].lower(), read_bytes(path, MAX_BYTES)
    if raw.startswith(b"version https://git-lfs"):
        raise InputError("is a Git LFS pointer and not the mesh itself; fetch it with git lfs pull")
    if raw.startswith((b"\x1f\x8b\x08", b"PK\x03\x04")):
        raise InputError("is compressed; unpack it first")
    with np.errstate(invalid="ignore", over="ignore"):  # Damaged bytes may be any number.
        vertices, faces = importlib.import_module(f"{__name__}.{kind}").read(raw)
    if not len(faces):
        raise InputError(
            f"holds no faces; give a surface mesh in {kind.upper()} form, and not a cloud of points"
        )
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError("has a face whose vertex does not exist; export the mesh again")
    used = np.unique(faces)
    if len(bad := used[~(np.abs(vertices[used]) < 1e30).all(1)]):
        raise InputError(
            f"has a coordinate of vertex {bad[0] + 1} that is not a finite number; export the mesh again"
        )
    return vertices, faces
