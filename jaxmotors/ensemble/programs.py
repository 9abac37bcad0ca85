"""The start and the chunk for a device and a width: from memory, from disk, or else compiled."""

import functools
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device, ShapeDtypeStruct
from jax.stages import Compiled

from jaxmotors.compiler import forms
from jaxmotors.compiler.forms import Form
from jaxmotors.compiler.heap import release_freed
from jaxmotors.compiler.portable import Role
from jaxmotors.ensemble.chunk import (
    TICKET_ROWS,
    Report,
    Rows,
    admit,
    advance_all,
    advance_in_turn,
    stream_all,
)
from jaxmotors.ensemble.lanes import Setup, start_lane
from jaxmotors.ensemble.packing import Layout
from jaxmotors.ensemble.sizes import AcceleratorSizes, CpuSizes, Sizes
from jaxmotors.ensemble.stored import ProgramStore, Stored
from jaxmotors.errors import InputError, SimulationError
from jaxmotors.spine.landscape import Landscape

T = TypeVar("T")

MOST_SETUPS = 4096
"""In one batch. An accelerator keeps a table of them, from which it starts its trials."""

_WITHOUT_HINTS = Form.ACCELERATOR
"""A start is too brief to need any, so one trace of it serves every form."""


class Signature(NamedTuple):
    """All that a compilation depends on, besides the device, the form and the width."""

    setup: Layout
    landscape: Layout | None

    @classmethod
    def of(cls, setup: Setup, landscape: Landscape | None) -> "Signature":
        return cls(Layout.of(setup), None if landscape is None else Layout.of(landscape))


class Programs:
    """The compiled functions of one signature on one device. They take and return batches."""

    start: Compiled | None = None
    """On a CPU: (tickets and setups, landscape) → batch, for `sizes.starts` trials. The first `advance`
    compiles it. An accelerator's chunk starts its own trials.
    """

    def __init__(self, signature: Signature, device: Device, form: Form) -> None:
        self.signature, self.device, self.form = signature, device, form
        self.compile_seconds = 0.0
        """What the last chunk took to compile."""
        self._chunks: dict[int, Compiled] = {}
        self._lock = threading.Lock()

        setup, landscape = signature.setup.example(), signature.landscape and signature.landscape.example()
        self._landscape = jax.tree.map(lambda leaf: self._array(leaf.shape, leaf.dtype.type), landscape)
        self._start_lane = jax.jit(functools.partial(start_lane))
        self._store = ProgramStore(signature, device)
        if stored := self._store.load("start", form):
            self.start, self._layouts = stored.program, stored.layouts
        else:
            with forms.tracing(_WITHOUT_HINTS):
                lane = jax.eval_shape(self._start_lane, setup, landscape, np.uint32(0))
            self._layouts = Layout.of(lane), Layout.of(lane.record), Layout.of(lane.state)
        lane_layout, record_layout, state_layout = self._layouts
        self.rows, state = Rows(signature.setup, lane_layout, record_layout), state_layout.rows
        self.sizes: Sizes = (
            AcceleratorSizes(setup, state, self.rows, device)
            if form is Form.ACCELERATOR
            else CpuSizes(setup, state, self.rows, form is Form.TUNED)
        )

    def has(self, width: int) -> bool:
        return width in self._chunks

    def advance(self, width: int) -> Compiled:
        """The compiled `chunk`."""
        if not self.has(width):
            with self._lock:
                if not self.has(width):
                    self._chunks[width] = self._loaded(width) or self._compile_or_fall_back(width)
        return self._chunks[width]

    def chunk(self, width: int) -> tuple[Callable[..., object], tuple[object, ...]]:
        """The chunk as a function to trace, and the shapes of its inputs.

        It returns the batch, the blocks done and any streamed steps. An accelerator's adds its report.
        """
        rows, streamed_blocks = self.rows, self.sizes.streamed_blocks(width)

        def on_a_cpu(batch: Array, landscape: Landscape | None, limits: Array) -> tuple[object, ...]:
            with forms.tracing(self.form):
                if streamed_blocks:
                    return stream_all(rows, batch, landscape, streamed_blocks)
                return *advance_in_turn(rows, batch, landscape, width, *limits), None

        def on_an_accelerator(
            batch: Array, landscape: Landscape | None, blocks: Array, entering: Array, setups: Array
        ) -> tuple[object, ...]:
            with forms.tracing(self.form):
                tickets, (which, orders) = entering[:TICKET_ROWS], entering[TICKET_ROWS:]
                started = self._start(
                    jnp.concatenate([tickets, setups.take(which, 1, mode="clip")]), landscape
                )
                batch = jax.lax.optimization_barrier(admit(rows, batch, started, orders))
                advanced = (
                    stream_all(rows, batch, landscape, streamed_blocks)
                    if streamed_blocks
                    else (*advance_all(rows, batch, landscape, blocks), None)
                )
                return *advanced, Report.of(rows, advanced[0])

        inputs = self._array((rows.total, self.sizes.columns(width)), np.uint32), self._landscape
        if self.form is not Form.ACCELERATOR:
            return on_a_cpu, (*inputs, self._array((3,), np.int32))
        entering = self._array((TICKET_ROWS + 2, width), np.uint32)
        setups = self._array((rows.setup.rows, MOST_SETUPS), np.uint32)
        return on_an_accelerator, (*inputs, self._array((), np.int32), entering, setups)

    @property
    def _lacks_start(self) -> bool:
        return self.start is None and self.form is not Form.ACCELERATOR

    def _chunk_name(self, width: int) -> str:
        return f"chunk {width} {self.sizes.columns(width)} {self.sizes.streamed_blocks(width)}"

    def _loaded(self, width: int) -> Compiled | None:
        stored = None if self._lacks_start else self._store.load(self._chunk_name(width), self.form)
        if stored is None:
            return None
        self.compile_seconds = stored.compile_seconds
        return stored.program

    def _compile_or_fall_back(self, width: int) -> Compiled:
        try:
            return self._compile(width)
        except (InputError, SimulationError):
            raise
        except Exception as error:
            if self.form is not Form.TUNED:
                raise
            self.form = Form.PORTABLE
            compiled = self._compile(width)  # If this fails too, the tuning was not at fault.
            forms.warn_of_fallback(error)
            return compiled

    def _compile(self, width: int) -> Compiled:
        began, lower = time.perf_counter(), forms.toolkit(self.form).lower
        role: Role = "cheap chunk" if self.sizes.cheap else "chunk"
        chunk, inputs = self.chunk(width)
        chunk = self._store.named(chunk, "chunk", self.form)
        trace_chunk: Callable[[], Callable[[], Compiled]] = functools.partial(lower, chunk, inputs, role)
        if self._lacks_start:
            heads = self._array((self.rows.status, self.sizes.starts), np.uint32)
            compile_start = lower(
                self._store.named(self._start, "start", self.form), (heads, self._landscape), "start"
            )
            # Tracing holds the interpreter and compiling does not, so the chunk is traced while the start
            # compiles. Compiling takes most of a run's memory, so one thread does both compilations in turn.
            trace_chunk = _in_thread(trace_chunk).result
            self.start = start = compile_start()
            self._store.save("start", self.form, Stored(start, self._layouts, 0.0))
        compiled, self.compile_seconds = trace_chunk()(), time.perf_counter() - began
        self._store.save(self._chunk_name(width), self.form, Stored(compiled, (), self.compile_seconds))
        release_freed()
        return compiled

    def _start(self, heads: Array, landscape: Landscape | None) -> Array:
        setups = self.rows.setup.unpack(heads[TICKET_ROWS:])
        with forms.tracing(_WITHOUT_HINTS):
            lanes = jax.vmap(self._start_lane, (-1, None, 0), -1)(setups, landscape, heads[1])
        return self.rows.with_lanes(heads, lanes)

    def _array(self, shape: tuple[int, ...], dtype: type[np.generic]) -> ShapeDtypeStruct:
        return ShapeDtypeStruct(shape, dtype, sharding=jax.sharding.make_single_device_sharding(self.device))


def _in_thread(function: Callable[[], T]) -> Future[T]:
    """An executor would do, but it refuses work from a user's thread that has outlived the main one."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work).start()
    return future


_lock = threading.Lock()
_cached = functools.lru_cache(maxsize=64)(Programs)


def programs_for(signature: Signature, device: Device, form: Form) -> Programs:
    with _lock:
        return _cached(signature, device, form)
