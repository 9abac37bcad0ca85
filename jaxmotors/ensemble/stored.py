"""Keep compiled programs on disk, so that another process loads them without tracing.

Loading one runs code. So an entry is read only from a private folder, and only if its digest covers both its
bytes and all that it was compiled for. On any doubt, the caller compiles.
"""

import hashlib
import os
import pickle
import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import jax
from jax import Device
from jax.stages import Compiled
from jax.tree_util import PyTreeDef

from jaxmotors.compiler import forms
from jaxmotors.compiler.forms import Form
from jaxmotors.compiler.target import describe_target
from jaxmotors.ensemble.packing import Layout
from jaxmotors.io import cache
from jaxmotors.io.files import replacing
from jaxmotors.versions import code_identity

_DIGEST_BYTES = 32


class Stored(NamedTuple):
    """A program, the layouts that tracing it found, and the seconds that it took to compile."""

    program: Compiled
    layouts: tuple[Layout, ...]
    compile_seconds: float


class ProgramStore:
    """The programs of one signature on one device. A signature with a user's own class in it has none."""

    def __init__(self, layouts: tuple[Layout | None, ...], device: Device) -> None:
        self._device, self._is_fresh = device, False
        types = [kind for layout in layouts if layout for kind in _types(layout.tree)]
        self._is_ours = all(kind.__module__.partition(".")[0] in ("jaxmotors", "builtins") for kind in types)
        self._signature = repr([layouts, types])

    def load(self, name: str, form: Form) -> Stored | None:
        key, folder = self._key(name, form), cache.program_folder()
        if key is None or folder is None:
            return None
        path = folder / f"{key.hex()[:32]}.program"
        with suppress(Exception):  # It is absent, damaged, or in a form that this JAX cannot load.
            with path.open("rb") as file:
                if not (cache.is_private(folder.stat()) and cache.is_private(os.fstat(file.fileno()))):
                    return None
                digest, payload = file.read(_DIGEST_BYTES), file.read(cache.MOST_BYTES)
            if digest == hashlib.sha256(key + payload).digest():
                from jax.experimental.serialize_executable import deserialize_and_load

                (code, inputs, outputs), layouts, seconds = pickle.loads(payload)
                device = self._device
                program = deserialize_and_load(code, inputs, outputs, device.client, [device])
                cache.mark_used(path)
                return Stored(program, layouts, seconds)
        return None

    def save(self, name: str, form: Form, stored: Stored) -> None:
        key, folder = self._key(name, form), cache.program_folder()
        if key is None or folder is None or not self._is_fresh:
            return
        with suppress(Exception):  # The folder is read-only or full, or JAX cannot store this program.
            from jax.experimental.serialize_executable import serialize

            cache.make_folder(folder)
            if cache.is_private(folder.stat()):
                payload = pickle.dumps((serialize(stored.program), stored.layouts, stored.compile_seconds))
                path = folder / f"{key.hex()[:32]}.program"
                path.unlink(missing_ok=True)  # Whatever is there was not trusted, and may be a link.
                with replacing(path) as file:
                    os.chmod(file.name, 0o600)
                    file.write(hashlib.sha256(key + payload).digest() + payload)
                cache.trim(cache.MOST_BYTES)

    def named(self, function: Callable[..., object], name: str, form: Form) -> Callable[..., object]:
        """`function` under the name to compile it by.

        A program that came from JAX's own cache is saved without its machine code, and fails when it is run.
        So where that cache is on, a program that is to be saved gets a name that the cache cannot know.
        """

        def renamed(*inputs: object) -> object:
            return function(*inputs)

        renamed.__name__, self._is_fresh = name, self._key(name, form) is not None
        if self._is_fresh and getattr(jax.config, "jax_compilation_cache_dir", None):
            renamed.__name__ = f"{name}_{secrets.token_hex(8)}"
        return renamed

    def _key(self, name: str, form: Form) -> bytes | None:
        if not (self._is_ours and cache.keeps_programs()):
            return None
        options, code, target = forms.toolkit(form).options(), code_identity(), describe_target(self._device)
        if code is None or target is None:
            return None
        return hashlib.sha256(
            repr([code, target, form.value, options, self._signature, name]).encode()
        ).digest()


def _types(tree: PyTreeDef) -> Iterator[type]:
    if node := tree.node_data():
        yield node[0]
    for child in tree.children():
        yield from _types(child)
