"""The physical parameters: their names, units, ranges, presets and defaults, and vesicles that differ."""

from jaxmotors.versions import watch

watch(__name__, "parameters", "cross_bridges", "walkers", "teams", "local_values")
