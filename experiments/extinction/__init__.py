"""The risk of extinction and of quasi-extinction: how likely, by when, and from what start."""
