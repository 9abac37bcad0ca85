"""The factor by which a channel's wall raises Stokes's drag. All lengths are in vesicle radii."""

import functools

import numpy as np

from jaxmotors.numerics import Floats, is_traced, namespace

LEAST_GAP = 1e-4
"""The narrowest gap that the quadrature resolves."""
PANELS = 192
FEW_PANELS = 24
"""Enough for the drag to three digits, which is all that a survey or a population can use."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_NEAR_POLE = 1 - 1e-6


def lubrication(z: Floats, radius: Floats, centres: Floats, panels: int = PANELS) -> Floats:
    """∫ [1/h² + R(Z)²/h³] ds at each centre Z, with the gap h(s) = R(Z + s) − √(1 − s²)."""
    xp, (corners, most) = namespace(z, radius, centres), _corners(z, radius, panels)
    centres = xp.asarray(centres)
    pieces = 1 + centres.size * (panels + most) // 2**13 if xp is np else 1  # that fit the cache
    parts = [
        _integral(z, radius, piece[:, None], _edges(corners, most, piece[:, None], panels))
        for piece in xp.array_split(centres.ravel(), pieces)
    ]
    return xp.concatenate(parts).reshape(centres.shape)


def wall_factor(narrow: Floats) -> Floats:
    """Bungay and Brenner's factor, which holds at any gap, for the cylinder with this lubrication factor."""
    xp = namespace(narrow)
    gap = xp.exp(xp.interp(xp.log(narrow), *_cylinders()))
    ratio, e = 1 / (1 + gap), gap / (1 + gap)
    close = 9 / 4 * np.pi**2 * 2**0.5 * e**-2.5 * (1 - 73 / 60 * e + 77293 / 50400 * e**2)
    far = -22.5083 - 5.6117 * ratio - 0.3363 * ratio**2 - 1.216 * ratio**3 + 1.647 * ratio**4
    return (close + far) / (6 * np.pi)


def _integral(z: Floats, radius: Floats, centre: Floats, edges: Floats) -> Floats:
    """By Gauss's rule on each panel, in t with s = 2t/(1 + t²), which removes the square root's steep ends.

    The axes are the panel's node, the centre and the panel.
    """
    xp = namespace(z, radius, centre)

    def gap_at(t: Floats) -> tuple[Floats, Floats]:
        """h, and ds/dt."""
        scale = 2 / (1 + t * t)
        half_width, wall = scale - 1, xp.interp(centre + scale * t, z, radius)
        return xp.maximum(wall - half_width, LEAST_GAP), scale * half_width

    # The nodes are spaced evenly in 1/h. They then crowd into a sharp pinch, and are exact if h is linear.
    at_edges, u = gap_at(edges)[0], (_NODES[:, None, None] + 1) / 2
    ratio, width = at_edges[:, 1:] / at_edges[:, :-1], xp.diff(edges)
    crowding = 1 / (u + (1 - u) * ratio)
    gap, ds = gap_at(edges[:, :-1] + width * u * crowding)
    integrand = (gap + xp.interp(centre, z, radius) ** 2) / (gap * gap * gap)
    return ((integrand * ds * crowding**2 * _WEIGHTS[:, None, None]).sum(0) * ratio * width / 2).sum(-1)


def _edges(corners: Floats, most: int, centre: Floats, panels: int) -> Floats:
    """The t of even panels, which are cut again at each corner of the wall beside the vesicle."""
    xp = namespace(corners, centre)
    corners = xp.asarray(corners)
    beside = xp.minimum(xp.searchsorted(corners, centre - 1) + np.arange(most), len(corners) - 1)
    s = xp.clip(corners[beside] - centre, -_NEAR_POLE, _NEAR_POLE)
    even = np.zeros(centre.shape) + (np.arange(panels + 1) * 2 / panels - 1)
    return xp.sort(xp.concatenate([even, s / (1 + xp.sqrt(1 - s * s))], 1))


def _corners(z: Floats, radius: Floats, panels: int) -> tuple[Floats, int]:
    """The corners at which to cut panels, and the most that can be beside the vesicle at once.

    Where they outnumber the panels, only the sharpest of each short stretch count.
    """
    if is_traced(z, radius):
        return z, len(z)
    return _sharpest(np.asarray(z, float).tobytes(), np.asarray(radius, float).tobytes(), panels)


@functools.lru_cache(maxsize=1)  # A spine's drag is asked for several times in a row.
def _sharpest(z_bytes: bytes, radius_bytes: bytes, panels: int) -> tuple[Floats, int]:
    z, radius = np.frombuffer(z_bytes), np.frombuffer(radius_bytes)
    if len(z) > 4:
        bend = np.abs(np.diff(np.diff(radius) / np.diff(z), prepend=0, append=0))
        stretch = np.floor(z * panels / 8)
        rank = np.arange(len(z)) - np.searchsorted(stretch, stretch)
        z = np.sort(z[np.lexsort((-bend, stretch))[rank < 4]])
    return z, int((np.searchsorted(z, z + 2) - np.arange(len(z))).max())


@functools.cache
def _cylinders() -> tuple[Floats, Floats]:
    """The logarithms of rising lubrication factors, and of the gaps of the cylinders that have them."""
    log_gaps = np.concatenate(
        [np.linspace(25, 5, 200, endpoint=False), np.linspace(5, np.log(LEAST_GAP), 3000)]
    )
    # Each cylinder is one flat stretch of a long channel.
    centres = 4.0 * np.arange(len(log_gaps))
    z, radius = (centres[:, None] + [-1.5, 1.5]).ravel(), np.repeat(1 + np.exp(log_gaps), 2)
    return np.log(lubrication(z, radius, centres)), log_gaps
