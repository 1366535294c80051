"""Solve one model's equations at thousands of settings, as a fit or a search for dates must."""
