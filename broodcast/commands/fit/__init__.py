"""`fit`: fit a model's equations to counts."""
