"""`analyse`: equilibria, their stability and their bifurcations."""
