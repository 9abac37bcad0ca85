"""Milestoning: a long passage as a chain of short, independent legs."""
