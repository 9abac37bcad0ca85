"""Walkers step along their track. `laws` is what one does, and `theory` what needs no simulation."""
