"""How likely a population is to fall to a level, by when, and from what start."""
