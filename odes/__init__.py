"""The deterministic side of a model: its mean-field equations, derived and as published.

`solver` is the general solver, and `batch` the compiled one for many parameter sets. `transport`
solves age-structured models. `steady` and `periodic` find equilibria and periodic orbits.
"""
