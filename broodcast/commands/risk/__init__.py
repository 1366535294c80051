"""`risk`: the chance that a population dies out, or drops to a level."""
