"""What computed a result."""

import hashlib
from pathlib import Path
from typing import NamedTuple

import jax
import jaxlib.version
import numpy as np

from jaxmotors._version import __version__


class Versions(NamedTuple):
    jaxmotors_version: str = __version__
    jax_version: str = jax.__version__


def _source_digest() -> str | None:
    """Of every source file of the package, so that no list of them can be left behind.

    None if there is none.
    """
    package, digest = Path(__file__).parent, hashlib.sha256()
    try:
        paths = sorted(path for path in package.rglob("*.py") if not path.name.startswith("."))
        for path in paths:
            digest.update(f"{path.relative_to(package).as_posix()}\0".encode() + path.read_bytes() + b"\0")
    except OSError:
        return None
    return digest.hexdigest() if paths else None


_AS_IMPORTED = _source_digest()


def code_identity() -> str | None:
    """Text that changes with any code that a cached thing could depend on.

    It is None if the package has been edited since it was imported. Nobody can then tell which code is
    running, so nothing may be read from a cache or written to one.
    """
    if _AS_IMPORTED is None or _source_digest() != _AS_IMPORTED:
        return None
    return f"{_AS_IMPORTED} jax {jax.__version__} jaxlib {jaxlib.version.__version__} numpy {np.__version__}"
