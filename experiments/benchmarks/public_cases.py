"""Measurements through the public interface alone, so that an earlier release can run this file too."""

import json
import logging
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import jax

import jaxmotors as jm

EVENTS_PER_MOTOR_SECOND = 52.9


def event_cost(motors: int, trials: int, max_time: float) -> dict[str, float]:
    """In ns, with the force of a motor scaled inversely. No vesicle leaves so long a spine."""
    params = jm.Parameters().replace(motors=motors, force_scale=400 / motors)
    settings: dict[str, Any] = {"length": 2e4, "start": 1e4, "trials": trials, "seed": 1, "progress": False}
    jm.translocate(params, max_time=1e-6, **settings)  # This compiles.
    seconds = min(jm.translocate(params, max_time=max_time, **settings).wall_seconds or 0 for _ in range(3))
    return {"ns": seconds / (trials * max_time * EVENTS_PER_MOTOR_SECOND * motors) * 1e9}


USES: dict[str, Callable[..., Callable[[float], object]]] = {
    "call": lambda function: function,
    "`jit`": jax.jit,
    "`jit(grad)`": lambda function: jax.jit(jax.grad(function)),
}


def first_use(path: str, use: str) -> dict[str, float]:
    """Of a stored emulator, once it is loaded."""
    emulator = jm.load(path)
    assert isinstance(emulator, jm.Emulator)
    middle = {name: sum(ends) / 2 for name, ends in emulator.ranges.items()}
    function = USES[use](lambda drag: emulator(middle | {"drag": drag}).mean_time)
    wall, processor = time.perf_counter(), time.process_time()
    jax.block_until_ready(function(0.4))
    return {"seconds": time.perf_counter() - wall, "processor": time.process_time() - processor}


def ordinary_calls(trials: int) -> dict[str, Callable[[], object]]:
    """What a notebook might ask, in turn."""
    usual, quiet = jm.Parameters(), {"seed": 1, "progress": False}

    def translocate(params: jm.Parameters = usual, **settings: Any) -> Callable[[], object]:
        return lambda: jm.translocate(params, **{"trials": trials, **quiet, **settings})

    def shaped(neck_radius: float) -> jm.Parameters:
        return jm.Parameters(vesicle_radius=100, neck_radius=neck_radius, neck_length=100, head_radius=160)

    return {
        "translocate": translocate(),
        "the same again": translocate(),
        "another drag": translocate(usual.replace(drag=0.6)),
        "two lengths": translocate(length=[100, 200]),
        "three lengths": translocate(length=[50, 100, 200]),
        "80 motors": translocate(usual.replace(motors=80)),
        "60 motors": translocate(usual.replace(motors=60)),
        "120 motors": translocate(usual.replace(motors=120)),
        "a shaped spine": translocate(shaped(115)),
        "another shape": translocate(shaped(125)),
        "switching": lambda: jm.switching(waits=trials, fit=(), seed=1, progress=False),
        "trajectory": lambda: jm.trajectory(seed=1, progress=False),
        "milestones": translocate(method="milestones", rel_error=0.05, trials=None),
    }


def calls(trials: int) -> dict[str, list[str]]:
    """The ordinary calls that waited for the compiler."""
    compiled: list[str] = []

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if "Finished XLA compilation" in record.getMessage() and name not in compiled:
                compiled.append(name)

    jax.config.update("jax_log_compiles", True)
    logging.getLogger("jax").addHandler(Listener())
    for name, call in ordinary_calls(trials).items():  # noqa: B007  The listener reads it.
        call()
    return {"compiled": compiled}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
