"""Compile the chunk for a device and a width, once."""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmotors.ensemble.chunk import Setup, advance, start_lane, start_lanes
from jaxmotors.ensemble.packing import Layout, pack
from jaxmotors.theory.landscape import Landscape

LEAST_WIDTH = 32
"""Much narrower batches are compiled to scalar code, which rounds differently."""

_CPU_OPTIONS: dict[str, dict[str, Any]] = {
    # Starting is a sliver of the run time, so it takes the code generator that compiles fastest.
    "start": {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1},
    "advance": {
        # Comparisons need not propagate NaN: a broken state still reaches the time or the position.
        "xla_cpu_enable_fast_min_max": True,
        # This pass would drop the barriers of `once` before they have done their work.
        "xla_disable_hlo_passes": "cse_barrier_expander",
    },
}


class Sizes(NamedTuple):
    """What suits a kind of device.

    Attributes:
        lanes, words: the most lanes, and the most words of state in all of them.
        work: words of state times steps, in one chunk.
        overhead: the fixed cost of a step, in words of state.
    """

    lanes: int
    words: int
    work: int
    overhead: int


_CPU = Sizes(lanes=512, words=2**15, work=2**25, overhead=3000)
_ACCELERATOR = Sizes(lanes=2**15, words=2**23, work=2**31, overhead=2**21)


class Shape(NamedTuple):
    """All that a compilation depends on, besides the device and the width."""

    setup: Layout
    nodes: tuple[tuple[int, ...], ...] | None

    @classmethod
    def of(cls, setup: Setup, landscape: Landscape | None) -> "Shape":
        return cls(Layout.of(setup), None if landscape is None else tuple(np.shape(part) for part in landscape))


class Programs:
    """The compiled functions of one shape on one device. They take and return packed lanes."""

    def __init__(self, shape: Shape, device: Any) -> None:
        self.shape, self.device = shape, device
        self.sizes = _CPU if device.platform == "cpu" else _ACCELERATOR
        self.compile_seconds = 0.0
        """What the last chunk took to compile."""
        self._compiled: dict[tuple[str, int], Any] = {}
        self._locks = {"start": threading.Lock(), "advance": threading.Lock()}

        setup = shape.setup.tree.unflatten(jax.ShapeDtypeStruct(*leaf) for leaf in shape.setup.leaves)
        self._landscape = shape.nodes and Landscape(*(self._array(part, np.float32) for part in shape.nodes))
        lane = start_lane.eval_shape(setup, self._landscape, np.uint32(0))
        self.lane, self.record = Layout.of(lane), Layout.of(lane.record)
        self.block: int = setup.observer.block(setup.kernel)
        self._words = Layout.of(lane.state).rows + 16
        fitting = 1 << (self.sizes.words // self._words).bit_length() >> 1
        self.widest = int(np.clip(fitting, LEAST_WIDTH, self.sizes.lanes))
        self.starts = max(LEAST_WIDTH, self.widest // 2)

    def blocks(self, width: int) -> int:
        """Blocks in a chunk: enough to hide the host's work, and few enough to refill and stop promptly."""
        most = 16 * (self.sizes.lanes / width) ** 0.5 if self.device.platform == "cpu" else 16
        return int(np.clip(self.sizes.work // (self._words * self.block * width), 1, most))

    def cost(self, width: int) -> int:
        """The time of one step, in arbitrary units."""
        return self.sizes.overhead + self._words * width

    def has(self, width: int) -> bool:
        return ("advance", width) in self._compiled

    def start(self) -> Callable[..., Any]:
        """(packed setups, landscape, trial numbers) → lanes, for `starts` trials."""
        width = self.starts

        def start(setups: Any, landscape: Any, trials: Any) -> Any:
            return pack(start_lanes(self.shape.setup.unpack(setups), landscape, trials), width)

        inputs = self._array((self.shape.setup.rows, width)), self._landscape, self._array((width,))
        return self._compile("start", width, lambda: jax.jit(start).trace(*inputs))

    def advance(self, width: int) -> Callable[..., Any]:
        """The chunk: (the setups' leaves, landscape, lanes) → (lanes, streamed steps)."""
        return self._compile("advance", width, lambda: self.trace(width))

    def trace(self, width: int) -> Any:
        chunk, inputs = self.chunk(width)
        return chunk.trace(*inputs)

    def chunk(self, width: int) -> tuple[Any, tuple[Any, ...]]:
        """The jitted chunk and the shapes of its inputs, for lowering or inspection."""

        def chunk(setups: list[Any], landscape: Any, lanes: Any) -> Any:
            unpacked = self.shape.setup.tree.unflatten(setups), landscape, self.lane.unpack(lanes)
            lanes, streamed = advance(*unpacked, self.blocks(width))
            return pack(lanes, width), streamed

        setups = [self._array((*shape, width), dtype) for shape, dtype in self.shape.setup.leaves]
        return jax.jit(chunk), (setups, self._landscape, self._array((self.lane.rows, width)))

    def _array(self, shape: tuple[int, ...], dtype: Any = np.uint32) -> Any:
        return jax.ShapeDtypeStruct(shape, dtype, sharding=jax.sharding.SingleDeviceSharding(self.device))

    def _compile(self, name: str, width: int, trace: Callable[[], Any]) -> Any:
        if (name, width) not in self._compiled:
            with self._locks[name]:
                if (name, width) not in self._compiled:
                    began = time.perf_counter()
                    options = _CPU_OPTIONS[name] if self.device.platform == "cpu" else None
                    self._compiled[name, width] = trace().lower().compile(options)
                    if name == "advance":
                        self.compile_seconds = time.perf_counter() - began
        return self._compiled[name, width]


_lock = threading.Lock()
_cached = functools.lru_cache(maxsize=64)(Programs)


def programs_for(shape: Shape, device: Any) -> Programs:
    with _lock:
        return _cached(shape, device)
