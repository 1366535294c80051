"""A folder for each command, with its function, flags, result, sentences and figures."""
