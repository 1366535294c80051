"""No chance: the mean-field equations, derived from the transitions and as published."""
