"""Steer XLA's code generator for CPUs.

Every undocumented name and option that the package uses is here.
"""

import functools
import os
import re
from collections.abc import Callable

import jax
from jax import Array
from jax.experimental.scheduling_groups import xla_metadata_call  # type: ignore[attr-defined]
from jax.extend.backend import get_compile_options
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.stages import Compiled

from jaxmotors.compiler.portable import Role
from jaxmotors.versions import watch

# Only the older code generator writes a whole loop as one function. From JAX 0.11.1 on, XLA picks it unasked.
_OLDER_GENERATOR = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11, 1) else {}
# Comparisons need not propagate NaN: a broken state still reaches the time or the position.
# XLA leaves half of a 512-bit register unused unless it is asked. A processor without them ignores that.
_CHUNK = {"xla_cpu_enable_fast_min_max": True, "xla_cpu_prefer_vector_width": 512}
_OPTIONS: dict[Role, dict[str, bool | int | str]] = {
    # Starting is a sliver of the run time, so it is compiled in a hurry.
    "start": {**_OLDER_GENERATOR, "xla_backend_optimization_level": 1},
    "chunk": {**_CHUNK},
    "cheap chunk": {
        **_CHUNK,
        **_OLDER_GENERATOR,
        "xla_cpu_experimental_ynn_fusion_type": "",  # A loop that is one function can call no library.
        "xla_backend_optimization_level": 2,  # With 256-bit vectors, 1 and 3 each give a slower step.
    },
}

# For a CPU, XLA drops `optimization_barrier` before it fuses. An empty call that is never inlined takes its
# place.
_once = Primitive("once")
_once.def_impl(lambda value: value)
_once.def_abstract_eval(lambda value: value)
ad.deflinear2(_once, lambda cotangent, _: [cotangent])
batching.defvectorized(_once)
mlir.register_lowering(_once, lambda _, value: [value])
mlir.register_lowering(
    _once, mlir.lower_fun(xla_metadata_call(lambda value: value, inlineable="false"), False), "cpu"
)


def options() -> str:
    """All that this module tells the compiler."""
    return repr(_OPTIONS)


def flags() -> bytes:
    """All that XLA has taken from its environment."""
    return get_compile_options(1, 1).SerializeAsString()


def forgoes_wide_vectors() -> bool:
    return bool(
        re.search(r"xla_cpu_max_isa=(SSE4_2|AVX2?)\b", os.environ.get("XLA_FLAGS", ""), re.IGNORECASE)
    )


def once(values: list[Array]) -> list[Array]:
    return [_once.bind(value) for value in values]


def lower(function: Callable[..., object], inputs: tuple[object, ...], role: Role) -> Callable[[], Compiled]:
    """Trace `function` now. The result compiles it, and may be called from another thread."""
    whole = _as_one_function(function) if role == "cheap chunk" else function
    return functools.partial(jax.jit(whole).lower(*inputs).compile, _OPTIONS[role])


def _as_one_function(function: Callable[..., object]) -> Callable[..., object]:
    """Have a CPU run `function` as one piece of machine code, as XLA does by itself only for tiny loops.

    Otherwise its runtime dispatches each array operation of each step, and its threads compete with ours.
    """
    # XLA aborts on an input that nothing in the function uses, so every input is also returned, and kept.
    call = xla_metadata_call(
        lambda *inputs: (function(*inputs), inputs), inlineable="false", xla_cpu_small_call="true"
    )
    return functools.wraps(function)(lambda *inputs: jax.lax.optimization_barrier(call(*inputs))[0])


watch(__name__)
