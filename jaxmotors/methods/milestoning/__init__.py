"""Milestoning: a long passage as a chain of short, independent legs.

`milestones` places them, `legs` says how each kind of leg is simulated, `sampler` runs legs into a `tally`,
`chain` solves for the committor and the mean time, and `run` asks for `rounds` until `stopping` ends them.
"""
