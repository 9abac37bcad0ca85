"""Whole trials of a model: until the vesicle leaves the spine, or until it has switched often enough."""
