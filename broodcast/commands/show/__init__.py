"""`show`: describe a model."""
