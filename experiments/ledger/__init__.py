"""The ledger: each source's claims as data, and how they are checked."""
