"""Figures to compare with, from Youngmin Park, Prashant Singh and Thomas G. Fai.

They come from "Coarse-grained Stochastic Model of Myosin-Driven Vesicles into Dendritic Spines" and from
the data at github.com/youngmp/NoisyMotors (MIT licence, copyright 2021 Youngmin Park).
"""

import jaxmotors as jm

SIGMA = {50: 64.4, 100: 42.3, 150: 34.6, 200: 30.7, 250: 26.0}
LANGEVIN_WAIT = 117.0
KS = {"agents": {"genexpon": 0.024, "expon": 0.033}, "master": {"genexpon": 0.022, "expon": 0.022}}

# Mean waits in s by time step, from their data files, and the standard errors of those means.
WAITS = {
    "agents-euler": {
        1e-3: 0.164,
        1e-4: 0.189,
        1e-5: 0.192,
        3e-6: 0.188,
        1e-6: 0.193,
        5e-7: 0.194,
        1e-7: 0.195,
    },
    "master-upwind": {3e-6: 0.223, 1e-6: 0.218, 5e-7: 0.205, 1e-7: 0.196},
}
WAIT_SE = {"agents-euler": 0.003, "master-upwind": 0.005}

# (length, start): (probability, mean time), from their master equation at dt = 3e-6.
TRANSLOCATION = {
    (200, 0): (0.122, 6.16),
    (200, 50): (0.366, 4.82),
    (200, 100): (0.572, 3.85),
    (200, 150): (0.766, 2.14),
    (200, 175): (0.904, 1.13),
    (400, 0): (0.0638, 18.5),
    (600, 0): (0.0405, 38.9),
    (800, 0): (0.0302, 66.5),
}

MESH = {"mesh_edge": 0, "cells_below": 41, "cells_above": 41}


def scaled(motors: int) -> jm.Parameters:
    """Teams of another size with the same total force, as in the paper."""
    return jm.Parameters().replace(motors=motors, force_scale=400 / motors)
