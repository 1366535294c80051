"""Questions put to the engines: ensembles, comparisons, risks, equilibria, fits and advice."""
