"""Estimates, intervals and fits."""
