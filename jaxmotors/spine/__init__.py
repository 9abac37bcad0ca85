"""A spine's shape, its drag, and the fields along it."""

from jaxmotors.versions import watch

watch(__name__, "landscape", "columns", "nodes")
