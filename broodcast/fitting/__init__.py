"""What `fit` and `run --observe` read, return, say and draw."""
