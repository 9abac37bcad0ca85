"""What computed a result."""

import hashlib
import importlib
import os
import sys
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jaxlib.version
import numpy as np

__version__ = "0.5.0"


class Versions(NamedTuple):
    jaxmotors_version: str = __version__
    jax_version: str = jax.__version__


def _source_digest() -> str | None:
    """Of every source file of the package, so that no list of them can be left behind.

    None if there is none.
    """
    package, digest = os.path.dirname(__file__), hashlib.sha256()
    paths = sorted(
        os.path.join(folder, name)
        for folder, _, names in os.walk(package, followlinks=True)
        for name in names
        if name.endswith(".py") and not name.startswith(".")
    )
    try:
        for path in paths:
            with open(path, "rb") as file:
                digest.update(os.fsencode(path.removeprefix(package)) + b"\0" + file.read() + b"\0")
    except OSError:
        return None
    return digest.hexdigest() if paths else None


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
