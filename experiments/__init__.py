"""Questions put to the engines: ensembles, and comparisons between them."""
