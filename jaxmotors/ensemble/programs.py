"""Compile the start and the chunk for a device and a width, once."""

import functools
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental.scheduling_groups import xla_metadata_call

from jaxmotors.ensemble.chunk import Rows, advance_all, advance_in_turn, start
from jaxmotors.ensemble.lanes import Setup, start_lane
from jaxmotors.ensemble.packing import Layout
from jaxmotors.ensemble.sizes import Sizes
from jaxmotors.theory.landscape import Landscape

# Starting is a sliver of the run time, so it takes the code generator that compiles fastest.
_START_OPTIONS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
# Comparisons need not propagate NaN: a broken state still reaches the time or the position.
_CHUNK_OPTIONS: dict[str, Any] = {"xla_cpu_enable_fast_min_max": True}
# Only the older code generator writes a whole loop as one function, and that function can call no library.
_ONE_KERNEL_OPTIONS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_experimental_ynn_fusion_type": ""}


class Shape(NamedTuple):
    """All that a compilation depends on, besides the device and the width."""

    setup: Layout
    nodes: tuple[tuple[int, ...], ...] | None

    @classmethod
    def of(cls, setup: Setup, landscape: Landscape | None) -> "Shape":
        return cls(Layout.of(setup), None if landscape is None else tuple(np.shape(part) for part in landscape))


class Programs:
    """The compiled functions of one shape on one device. They take and return tables."""

    start: Callable[..., Any]
    """(tickets and setups, landscape) → table, for `sizes.starts` trials. The first `advance` compiles it."""

    def __init__(self, shape: Shape, device: Any) -> None:
        self.shape, self.device = shape, device
        self.compile_seconds = 0.0
        """What the last chunk took to compile."""
        self._chunks: dict[int, Any] = {}
        self._lock = threading.Lock()

        setup = shape.setup.tree.unflatten(jax.ShapeDtypeStruct(*leaf) for leaf in shape.setup.leaves)
        self._landscape = shape.nodes and Landscape(*(self._array(part, np.float32) for part in shape.nodes))
        lane = start_lane.eval_shape(setup, self._landscape, np.uint32(0))
        self.rows, self.record = Rows(shape.setup, Layout.of(lane)), Layout.of(lane.record)
        self.sizes = Sizes(setup, Layout.of(lane.state).rows, self.record.rows, device.platform == "cpu")

    def has(self, width: int) -> bool:
        return width in self._chunks

    def advance(self, width: int) -> Callable[..., Any]:
        """The chunk: (table, landscape, [blocks, filled, least]) → (table, blocks done, streamed steps)."""
        if not self.has(width):
            with self._lock:
                if not self.has(width):
                    self._chunks[width] = self._compile(width)
        return self._chunks[width]

    def chunk(self, width: int) -> tuple[Any, tuple[Any, ...]]:
        """The jitted chunk and the shapes of its inputs, for lowering or inspection."""

        def chunk(table: Any, landscape: Any, limits: Any) -> Any:
            if self.sizes.columns(width) > width:
                return *advance_in_turn(self.rows, table, landscape, width, *limits), None
            blocks = self.sizes.streamed_blocks(width) or limits[0]
            table, streamed = advance_all(self.rows, table, landscape, blocks)
            return table, blocks, streamed

        table = self._array((self.rows.total, self.sizes.columns(width)))
        return jax.jit(chunk), (table, self._landscape, self._array((3,), np.int32))

    def _compile(self, width: int) -> Any:
        began, (chunk, inputs), options = time.perf_counter(), self.chunk(width), _CHUNK_OPTIONS
        if self.sizes.one_kernel:
            chunk, options = jax.jit(_as_one_kernel(chunk)), options | _ONE_KERNEL_OPTIONS
        # Tracing holds the interpreter and compiling does not, so the start is made while the chunk compiles.
        compiling = _in_thread(chunk.lower(*inputs).compile, options if self.sizes.cpu else None)
        if not self._chunks:
            self.start = self._compile_start()
        compiled, self.compile_seconds = compiling.result(), time.perf_counter() - began
        return compiled

    def _compile_start(self) -> Any:
        heads = self._array((self.rows.status, self.sizes.starts))
        lowered = jax.jit(functools.partial(start, self.rows)).lower(heads, self._landscape)
        return lowered.compile(_START_OPTIONS if self.sizes.cpu else None)

    def _array(self, shape: tuple[int, ...], dtype: Any = np.uint32) -> Any:
        return jax.ShapeDtypeStruct(shape, dtype, sharding=jax.sharding.SingleDeviceSharding(self.device))


def _as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Have a CPU run `function` as one piece of machine code, as XLA does by itself only for tiny loops.

    Otherwise its runtime dispatches each array operation of each step, and its threads compete with ours.
    """
    # XLA aborts on an input that nothing in the kernel uses, so every input is also returned, and kept.
    call = xla_metadata_call(lambda *inputs: (function(*inputs), inputs), inlineable="false", xla_cpu_small_call="true")
    return lambda *inputs: jax.lax.optimization_barrier(call(*inputs))[0]


def _in_thread(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """An executor would do, but it refuses work from a user's thread that has outlived the main one."""
    future: Future[Any] = Future()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work).start()
    return future


_lock = threading.Lock()
_cached = functools.lru_cache(maxsize=64)(Programs)


def programs_for(shape: Shape, device: Any) -> Programs:
    with _lock:
        return _cached(shape, device)
