"""The shapes of the arrays that the models hold for one vesicle.

Only a type checker reads them, so jaxtyping need not be installed.
"""

# ruff: noqa: F821

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Bool, Float32

BySlot: TypeAlias = "Float32[Array, 'slots']"
FlagsBySlot: TypeAlias = "Bool[Array, 'slots']"
ByMotor: TypeAlias = "Float32[Array, 'motors']"
ByEdge: TypeAlias = "Float32[Array, 'cells+1']"
