"""How results are shown and kept: the terminal, the report and the results folder."""
