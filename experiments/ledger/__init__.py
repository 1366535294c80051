"""The ledger: the sources' claims and our own checks as data, and the code that tests them."""
