"""Answers that the exact models must give on any machine."""

from typing import NamedTuple

from jaxmotors.spine.profile import Profile


class KnownCase(NamedTuple):
    """The references are a value and its standard error, from an independent scalar program in double
    precision.
    """

    name: str
    changes: dict[str, object]
    length: float
    start: float
    trials: int
    probability: tuple[float, float]
    mean_time: tuple[float, float]
    model: str = "agents"
    options: tuple[tuple[str, float], ...] = (("slots", 48),)  # Enough for all, so that they share a program.


_STRONG: dict[str, object] = {"motors": 10, "force_scale": 40.0}
TIMED = (
    KnownCase("defaults", {}, 200, 0, 12_000, (0.09471, 0.00053), (6.6185, 0.0241)),
    KnownCase("from the middle", {}, 200, 100, 3000, (0.54395, 0.00352), (4.6437, 0.0378)),
    KnownCase("105 up motors", {"up.motors": 105}, 200, 0, 5000, (0.3876, 0.00244), (4.6744, 0.0198)),
    KnownCase("10 strong motors", _STRONG, 100, 0, 30_000, (0.01992, 0.00031), (9.8295, 0.0978)),
)
"""They run together, and give the machine's speed."""

_COLD: dict[str, object] = {"drag": 0.002, "temperature": 0}
_WARM = _COLD | {"temperature": 310}
_NECK: dict[str, object] = {
    "profile": Profile([0, 100, 350, 450, 700], [120, 55, 55, 200, 200]),
    "vesicle_radius": 45,
    "viscosity": 0.1,
    "drag_law": "lubrication",
    "temperature": 310,
}
OTHERS = (
    KnownCase("stepping at 310 K", _WARM, 500, 50, 20_000, (0.86322, 0.001), (6.5036, 0.012), "stepping", ()),
    KnownCase(
        "stepping in a neck", _NECK, 600, 20, 20_000, (0.69765, 0.0032), (8.956, 0.031), "stepping", ()
    ),
    KnownCase(
        "load-sharing", _COLD, 500, 50, 20_000, (0.89359, 0.00075), (14.599, 0.016), "load-sharing", ()
    ),
)
