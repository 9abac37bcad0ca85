"""What is recorded of a trial, and when it ends. Each observer sees one vesicle, a block at a time.

Histograms over time come from samples at evenly spaced times of each block, from a random offset. Weighted
by the time that they stand for, they have no bias.
"""

from jaxmotors.ensemble.observers import exits, legs, switches, traces

__all__ = ["exits", "legs", "switches", "traces"]
