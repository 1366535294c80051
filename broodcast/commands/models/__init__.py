"""`models`: list the catalogue."""
