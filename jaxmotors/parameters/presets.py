"""The values of real motors, in nm, s and pN, and where each comes from."""

from typing import NamedTuple


class Value(NamedTuple):
    """One with no source is assumed: no measurement of it was found."""

    number: float
    source: str | None = None


_HARIADI = "Hariadi et al. 2015, eLife 4:e05472"
_HATHCOCK = "Hathcock et al. 2020, eLife 9:e51569"
_MULLER = "Müller et al. 2008, PNAS 105:4609 (second-hand)"
_KUNWAR = "Kunwar et al. 2011, as used by Ohashi et al. 2019 (second-hand)"
_USUAL = "the usual value in models"

PRESETS = {
    "myosin-v": {
        "step_size": Value(36, _HARIADI),
        "speed": Value(432, f"12 steps a second; {_HARIADI}"),
        "stall_force": Value(2.5, f"within 1.9 to 3; {_HATHCOCK}"),
        "backward_speed": Value(100),
        "force_exponent": Value(1),
        "stiffness": Value(0.25, f"within 0.18 to 0.35; {_HARIADI}"),
        "attach_rate": Value(2.4),
        "detach_rate": Value(0.33, f"runs of 1.3 µm; {_HATHCOCK}"),
        "detach_force": Value(4),
        "assisted_detach_force": Value(4),
    },
    "myosin-vi": {
        "step_size": Value(30, _HARIADI),
        "speed": Value(270, f"9 steps a second; {_HARIADI}"),
        "stall_force": Value(2, _HARIADI),
        "backward_speed": Value(100),
        "force_exponent": Value(1),
        "stiffness": Value(0.25),
        "attach_rate": Value(2.4),
        "detach_rate": Value(0.25),
        "detach_force": Value(2.6),
        "assisted_detach_force": Value(2.6),
    },
    "kinesin-1": {
        "step_size": Value(8, _USUAL),
        "speed": Value(1000, _MULLER),
        "stall_force": Value(6, _MULLER),
        "backward_speed": Value(6, _MULLER),
        "force_exponent": Value(1, _MULLER),
        "stiffness": Value(0.3, _USUAL),
        "attach_rate": Value(5, _MULLER),
        "detach_rate": Value(1, _MULLER),
        "detach_force": Value(3, _MULLER),
        "assisted_detach_force": Value(3, _MULLER),
    },
    "dynein": {
        "step_size": Value(8),
        "speed": Value(212, _KUNWAR),
        "stall_force": Value(1.25, _KUNWAR),
        "backward_speed": Value(6),
        "force_exponent": Value(1),
        "stiffness": Value(0.065, _KUNWAR),
        "attach_rate": Value(5, _KUNWAR),
        "detach_rate": Value(1, _KUNWAR),
        "detach_force": Value(0.87, _KUNWAR),
        "assisted_detach_force": Value(0.87),
    },
}
"""The myosins' are mostly from room temperature, and myosin V's from Va, where spines use Vb."""
DEFAULT_PRESETS = {"up": "myosin-v", "down": "myosin-vi"}


def numbers_of(preset: str) -> dict[str, float]:
    return {name: value.number for name, value in PRESETS[preset].items()}
