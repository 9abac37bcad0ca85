"""What computed a result."""

import functools
import hashlib
import importlib
import os
import sys
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import jax
import jaxlib.version
import numpy as np

__version__ = "0.5.0"


class Versions(NamedTuple):
    jaxmotors_version: str = __version__
    jax_version: str = jax.__version__


_PACKAGE = os.path.dirname(__file__)
_SOURCES = sorted(
    os.path.join(folder, name)
    for folder, _, names in os.walk(_PACKAGE, followlinks=True)
    for name in names
    if name.endswith(".py") and not name.startswith(".")
)


def _source_digest() -> str | None:
    """Of every source file of the package. None if there is none, or if one cannot be read."""
    try:
        stamps = tuple((file.st_size, file.st_mtime_ns, file.st_ctime_ns) for file in map(os.stat, _SOURCES))
        return _digest_while(stamps) if stamps else None
    except OSError:
        return None


@functools.lru_cache(maxsize=1)
def _digest_while(stamps: Hashable) -> str:
    """Every study asks, so the files are read again only once their sizes or times have changed."""
    digest = hashlib.sha256()
    for path in _SOURCES:
        with open(path, "rb") as file:
            digest.update(os.fsencode(path.removeprefix(_PACKAGE)) + b"\0" + file.read() + b"\0")
    return digest.hexdigest()


_AS_IMPORTED = _source_digest()
_as_loaded: list[tuple[Mapping[str, object], dict[str, object]]] = []


def watch(package: str, *modules: str) -> None:
    """Load these modules of a package, which are traced into programs, and note what they and their classes
    hold. A notebook that replaces any of it must not be given a stored program.
    """
    watched = tuple(importlib.import_module(f"{package}.{name}").__name__ for name in modules) or (package,)
    for name, module in list(sys.modules.items()):
        if name.startswith(watched):
            classes = [
                own for own in vars(module).values() if isinstance(own, type) and own.__module__ == name
            ]
            for owner in module, *classes:
                held = {key: value for key, value in vars(owner).items() if not key.startswith("__")}
                _as_loaded.append((vars(owner), held))


def code_identity() -> str | None:
    """Text that changes with any code that a cached thing could depend on.

    It is None if the package has been edited since it was imported, on disk or in memory. Nobody can then
    tell which code is running, so nothing may be read from a cache or written to one.
    """
    if _AS_IMPORTED is None or _source_digest() != _AS_IMPORTED:
        return None
    for now, then in _as_loaded:
        if any(now.get(key) is not value for key, value in then.items()):
            return None
    return f"{_AS_IMPORTED} jax {jax.__version__} jaxlib {jaxlib.version.__version__} numpy {np.__version__}"
