"""Chance: the stochastic engines."""
