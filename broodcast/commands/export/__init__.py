"""`export`: write a model as SBML."""
