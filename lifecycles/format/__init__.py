"""The model file: its keys, how they are checked, and the names that they define."""
