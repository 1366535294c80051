"""Fit a model's equations to counts, with intervals."""
