"""What computed a result."""

from typing import NamedTuple

import jax

from jaxmotors._version import __version__


class Versions(NamedTuple):
    jaxmotors_version: str = __version__
    jax_version: str = jax.__version__
