"""Compile the program of a GPU run for an A100, with no GPU, and count its kernel launches. It times no GPU.

It needs JAX's CUDA plugin (pip install jax-cuda13-plugin==VERSION_OF_JAX) and CUDA's ptxas and libdevice,
from a toolkit at CUDA_HOME or from NVIDIA's wheels.
"""

import argparse
import json
import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from unittest import mock

from experiments.report import Report, add_arguments

if TYPE_CHECKING:
    from jax import Device

TRIALS = 50_000
A100_BYTES = 42_000_000_000
A100 = f"""platform_name: "CUDA" device_description_str: "A100" gpu_device_info {{
    cuda_compute_capability {{ major: 8 }} core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
    threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
    registers_per_core_limit: 65536 registers_per_block_limit: 65536
    shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
    block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
    device_memory_size: {A100_BYTES} memory_bandwidth: 1555000000000 l2_cache_size: 41943040
}}"""
"""NVIDIA's published figures, as XLA describes a device."""

_NECK: dict[str, object] = {"vesicle_radius": 100, "neck_radius": 115, "neck_length": 100, "head_radius": 160}
_RAMP: dict[str, object] = {"along": {"z": [50, 150], "up.attach_rate": [14, 13]}}
_WARM_MYOSINS: dict[str, object] = {"up.preset": "myosin-v", "down.preset": "myosin-vi", "temperature": 310}

# For each case: the model and the changes to its parameters.
CASES: dict[str, tuple[str, dict[str, object]]] = {
    "agents": ("agents", {}),
    "agents-exponential": ("agents", {"force_law": "exponential"}),
    "agents-slip": ("agents", {"detach_force": 20}),
    "agents-thermal": ("agents-thermal", {"temperature": 310}),
    "agents-shaped": ("agents", _NECK),
    "agents-along": ("agents", _RAMP),
    "stepping": ("stepping", _WARM_MYOSINS | {"temperature": 0, "drag": 0.002}),
    "stepping-thermal": ("stepping", _WARM_MYOSINS | {"drag": 0.002}),
    "stepping-thermal-shaped": ("stepping", _WARM_MYOSINS | _NECK),
    "stepping-thermal-along": ("stepping", _WARM_MYOSINS | _RAMP | {"drag": 0.002}),
    "stepping-thermal-20": ("stepping", _WARM_MYOSINS | {"drag": 0.002, "motors": 10}),
    "load-sharing": ("load-sharing", _WARM_MYOSINS | {"drag": 0.002}),
    **{
        model: (model, {})
        for model in (
            "agents-euler",
            "master",
            "master-upwind",
            "master-published",
            "langevin",
            "mean-field",
            "telegraph",
        )
    },
}

_NOT_A_LAUNCH = ("kCommandBuffer", "kSequential", "kWhile", "kConditional")


class Count(NamedTuple):
    """`launches_per_event` has each block's share in it. Copies count as launches."""

    launches_per_event: float
    launches_per_block: int
    width: int
    device_memory_mb: float
    compile_seconds: float


def launches_by_depth(thunks: str) -> Iterator[int]:
    """For each launch in XLA's indented list of what it runs, the number of loops around it."""
    loops: list[int] = []
    for line in thunks.splitlines():
        if match := re.match(r"( *)\d+: (k\w+)", line):
            loops = [indent for indent in loops if indent < len(match[1])]
            if match[2] == "kWhile":
                loops.append(len(match[1]))
            elif match[2] not in _NOT_A_LAUNCH:
                yield len(loops)


def count(name: str, device: "Device", dump: Path) -> Count:
    import jaxmotors as jm
    from jaxmotors.compiler import forms
    from jaxmotors.ensemble.groups import Grouping
    from jaxmotors.ensemble.programs import Programs
    from jaxmotors.methods.case import Case
    from jaxmotors.methods.trials.direct import DirectTrials

    (model, changes), began = CASES[name], time.perf_counter()
    params, options = jm.Parameters().replace(changes), {"switch_rate": 5.13} if model == "telegraph" else {}
    job = DirectTrials(
        Case(params, model, 1, [200.0], options=options),
        20.0 * bool(params.temperature),
        residence=params.shaped,
    ).job(range(TRIALS))
    signature, _ = Grouping().groups([job])[0].packed()
    with mock.patch(
        "jaxmotors.ensemble.sizes.free_memory", return_value=A100_BYTES * 3 // 4
    ):  # JAX's own share
        programs = Programs(signature, device, forms.form_for(device.platform))
    width, kernel, earlier = programs.sizes.first_width(TRIALS), job.setup.kernel, set(dump.iterdir())
    memory = programs.advance(width).memory_analysis()
    seconds = time.perf_counter() - began
    thunks = max(path for path in dump.glob("*chunk*thunk_sequence*.txt") if path not in earlier)
    # The outer loop is over blocks and the next over turns. One inside that, as in a binomial draw, counts
    # once.
    depths, turns = (
        list(launches_by_depth(thunks.read_text())),
        kernel.block // kernel.accelerator_turn,
    )
    per_block = depths.count(1) + turns * sum(depth > 1 for depth in depths)
    assert memory is not None
    used = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    return Count(per_block / kernel.block, per_block, width, used / 1e6, seconds)


def absent_gpu(dump: Path) -> "Device":
    """Set up JAX, which must not have started, to compile for an A100 and to list what it would run."""
    cuda = Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"))
    flags = [f"--xla_dump_to={dump}", "--xla_gpu_autotune_level=0"]
    if cuda.exists():
        flags.append(f"--xla_gpu_cuda_data_dir={cuda}")
    os.environ |= {
        "JAX_PLATFORMS": "cpu",
        "XLA_FLAGS": " ".join(flags),
        "JAX_ENABLE_COMPILATION_CACHE": "false",
    }
    logging.getLogger("jax").setLevel(logging.CRITICAL)  # The plugin complains that it finds no GPU.
    import jax
    from jax.experimental import topologies

    try:
        return topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1").devices[0]
    except (RuntimeError, ValueError, NotImplementedError) as error:
        sys.exit(
            f"error: cannot compile for a GPU ({error}); pip install jax-cuda13-plugin=={jax.__version__}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmarks.gpu", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object, whose own keys are for agents"
    )
    add_arguments(parser)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()!r}; choose from {', '.join(CASES)}")
    with tempfile.TemporaryDirectory() as dump:
        device = absent_gpu(Path(dump))
        names = options.cases or list(CASES)[: 1 if options.quick else None]
        counts = {name: count(name, device, Path(dump)) for name in names}
    import jax

    if options.json:
        models = {name: own._asdict() for name, own in counts.items()}
        print(
            json.dumps(
                {
                    "device": "A100",
                    "jax_version": jax.__version__,
                    "trials": TRIALS,
                    **models[names[0]],
                    "models": models,
                }
            )
        )
        return
    header = [
        f"JAX {jax.__version__}, {TRIALS:,} trials",
        "launches an event or step",
        "width",
        "device memory (MB)",
        "compile (s)",
    ]
    rows = [
        [
            f"`{name}`",
            f"{own.launches_per_event:.2f}",
            f"{own.width:,}",
            f"{own.device_memory_mb:.0f}",
            f"{own.compile_seconds:.0f}",
        ]
        for name, own in counts.items()
    ]
    Report(options.out, options.quick, options.publish).table("gpu", header, rows)


if __name__ == "__main__":
    main()
