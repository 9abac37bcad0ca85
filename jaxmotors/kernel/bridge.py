"""Where a rough path was between the two ends of a flight. The host works that out, in NumPy."""

from typing import NamedTuple

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmotors.numerics import Floats

_FINEST = 2.0**-23
"""In s. The path is known at moments this close."""


class Roughness(NamedTuple):
    """During a flight, dZ = (V0 − r·ΔZ)·dt + √(2D)·dW."""

    velocity: Array
    decay: Array
    diffusion: Array

    def displacement_after(self, time: Floats, duration: Floats, move: Floats) -> Floats:
        """On the one path that belongs to each flight, whatever times are asked for.

        The flight is halved again and again. The position in the middle is normal, given those at both ends.
        """
        velocity, decay, diffusion = (np.asarray(values, float) for values in self)
        seed = _mixed(
            _mixed(np.asarray(move, float).view(np.uint64)) + np.asarray(duration, float).view(np.uint64)
        )
        early, late, span = np.zeros(len(time)), np.asarray(move, float), np.asarray(duration, float)
        while (is_coarse := span > _FINEST).any():
            half = span / 2
            fading = np.tanh(decay * half)
            forgotten = fading * np.tanh(decay * half / 2)
            middle = (1 - forgotten) * (early + late) / 2 + forgotten * velocity / decay
            middle += np.sqrt(diffusion * fading / decay) * _normal(seed)
            is_later = is_coarse & (time >= half)
            early, late = np.where(is_later, middle, early), np.where(is_later, late, middle)
            time, span, seed = time - is_later * half, half, _mixed(seed + is_later)
        return early


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """One round of SplitMix64 (Steele, Lea and Flood, 2014)."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ words >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> 27) * np.uint64(0x94D049BB133111EB)
    return np.asarray(words ^ words >> 31, np.uint64)


def _normal(words: NDArray[np.uint64]) -> Floats:
    size, angle = (((part & 0xFFFFFFFF).astype(np.float32) + 0.5) * 2.0**-32 for part in (words >> 32, words))
    return np.sqrt(-2 * np.log(size)) * np.cos(np.float32(2 * np.pi) * angle)
