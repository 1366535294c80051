"""`allee`: survival against the starting population."""
