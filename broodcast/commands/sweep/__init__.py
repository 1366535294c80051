"""`sweep`: the risk over a grid of settings."""
