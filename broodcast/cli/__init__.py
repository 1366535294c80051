"""The command line: the table of commands, and the flags that they share."""
