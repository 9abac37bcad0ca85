"""A distribution of times from its Laplace transform, by a filtered Fourier series along Bromwich's line."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from jaxmotors.numerics import Floats

Complexes = NDArray[np.complex128]

WINDOW = 8.0
"""One series serves the times from an eighth of its top up to it."""
_DAMPING = 7.5
"""Later times leak in by exp(−2·damping), and rounding grows by exp(damping)."""
_FIRST_TERMS, _MOST_TERMS = 64, 4096
_SCALED = _DAMPING + np.pi * 1j * np.arange(_MOST_TERMS, dtype=complex)
"""The values of s on the line, times the window's top."""
_RIPPLE = 16
"""In probes, of which there are two for each term. A jump disturbs the series over about that stretch."""


class Inverse:
    """The chance that a time is at most t, given the mean of exp(−s·time).

    `transform` takes values of s, and gives a row for each of some like distributions. Terms are added until
    the first row is good to the share `tolerance` of its greatest value in the window, or of `scale` if that
    is more. The times just below `top` are the cheapest to ask for.
    """

    def __init__(
        self, transform: Callable[[Complexes], Complexes], top: float, tolerance: float, scale: float = 0.0
    ) -> None:
        self._transform, self._top, self._tolerance, self._scale = transform, top, tolerance, scale
        self._windows: dict[int, tuple[Complexes, Floats]] = {}

    def __call__(self, times: Floats, rows: slice = slice(None)) -> tuple[Floats, Floats]:
        """The chances by row and time, and at each time how far the series may be out."""
        windows = np.ceil(np.log(times / self._top) / math.log(WINDOW) - 1e-9).astype(int)
        chances, doubt = np.zeros(()), np.zeros(len(times))
        for window in set(windows.tolist()):
            top, inside = self._top * WINDOW**window, windows == window
            if window not in self._windows:
                self._windows[window] = self._series(top)
            terms, errors = self._windows[window]
            doubt[inside] = np.interp(times[inside] / top, np.arange(len(errors)) / (len(errors) - 1), errors)
            if not chances.ndim:
                chances = np.zeros((len(terms[rows]), len(times)))
            chances[:, inside] = _summed(terms[rows], times[inside] / top)
        return chances, doubt

    def _series(self, top: float) -> tuple[Complexes, Floats]:
        """The terms, and how far their sum may be out at even times from 0 to the top."""
        first = self._transform(np.concatenate([[1], _SCALED[:_FIRST_TERMS]]) / top)
        # What leaks in is from three times the top at most, and Chernoff's bound limits that.
        terms, leak = first[:, 1:] / _SCALED[:_FIRST_TERMS], math.exp(3 - 2 * _DAMPING) * abs(first[0, 0])
        while True:
            count = terms.shape[1]
            fine, coarse = (
                _probed(_filtered(terms[:1, :size]), 2 * count) for size in (count, count * 3 // 4)
            )
            change, inside = np.abs(fine - coarse), slice(round(2 * count / WINDOW), None)
            allowed = self._tolerance * max(float(np.abs(fine[inside]).max()), self._scale) + leak
            if not change[inside].max() > allowed:
                return _filtered(terms), np.full(2, change[inside].max() + leak)
            if count >= _MOST_TERMS:  # The times jump. A Gaussian blurs a jump, but does not ring beside it.
                change = np.abs(_probed(_filtered(terms[:1], 2), 2 * count) - fine) + change
                nearby = sliding_window_view(np.pad(change, _RIPPLE), 2 * _RIPPLE + 1)
                return _filtered(terms, 2), nearby.max(1) + leak
            more = _SCALED[count : 2 * count]
            terms = np.hstack([terms, self._transform(more / top) / more])


def discount(times: Floats, s: Complexes) -> Complexes:
    """1 − exp(−s·time) by time and s, to full precision. NumPy is several times quicker with real numbers."""
    lost, tangent = -np.expm1(-times[:, None] * s.real), np.tan(times[:, None] * (s.imag / 2))
    sine = 2 * (1 - lost) * tangent / (1 + tangent**2)
    discounts = np.empty(lost.shape, complex)
    discounts.real, discounts.imag = lost + sine * tangent, sine
    return discounts


def _filtered(terms: Complexes, order: int = 6) -> Complexes:
    """The first term counts half, and the last ones fade out smoothly."""
    return terms * _fading(terms.shape[1], order)


@functools.cache
def _fading(count: int, order: int) -> Floats:
    return np.append(0.5, np.exp(-23 * (np.arange(1, count) / count) ** order))


@functools.cache
def _growth(probes: int) -> Floats:
    return np.exp(_DAMPING * np.linspace(0, 1, probes + 1))


def _probed(terms: Complexes, probes: int) -> Floats:
    """The sum of the first row, at so many even steps from 0 to the window's top."""
    waves = np.fft.ifft(terms[0], 2 * probes, norm="forward")[: probes + 1]
    return waves.real * _growth(probes)


def _summed(terms: Complexes, shares: Floats) -> Floats:
    """At these shares of the window's top."""
    waves = np.vander(np.exp(1j * np.pi * shares), terms.shape[1], increasing=True)
    return np.einsum("rk,tk->rt", terms, waves).real * np.exp(_DAMPING * shares)
