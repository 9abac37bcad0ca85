"""Advance any model for many vesicles, and record what an observer sees."""

from jaxmotors.versions import watch

watch(__name__, "observers", "lanes", "path", "chunk", "packing")
