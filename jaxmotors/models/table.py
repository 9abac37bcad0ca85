"""`MODELS` under the name by which scripts add a model of their own."""

from jaxmotors.models.registry import MODELS

__all__ = ["MODELS"]
