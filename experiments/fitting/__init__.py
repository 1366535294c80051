"""Fit a model's equations to counts, and say how sure the answer is."""
