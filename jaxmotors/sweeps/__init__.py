"""A grid of parameters: the study as it was asked for, and the simulation at each point."""
