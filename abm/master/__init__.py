"""The master equation: the probability of every state, with no sampling."""
