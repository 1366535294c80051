"""Claims that need a study's own method, in a module named for the model.

Each module has `CHECKS`, which are functions from an `Inquiry` to rows of the ledger.
"""
