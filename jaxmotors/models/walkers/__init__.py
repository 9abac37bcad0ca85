"""Walkers: motors that step along their track, such as myosin V and VI, kinesin and dynein.

`team` has their parameters, `presets` those of real motors, and `laws` what one of them does. `theory`,
`scales` and `chain` have what is known without simulating, and `models` the ways to simulate them.
"""
