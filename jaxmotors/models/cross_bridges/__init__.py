"""Cross-bridges: motors that attach, pull once and let go.

`team` has their parameters, `laws` what one of them does, `theory` their mean field, and `models` the ways
to simulate them. The studies reach all that only through `jaxmotors.family` and the table of models.
"""
