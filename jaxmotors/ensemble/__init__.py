"""Advance any model for many vesicles, and record what an observer sees."""
