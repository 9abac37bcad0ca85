"""Vesicles that differ: their laws, the sample that stands for them, and the trials or legs of each."""
