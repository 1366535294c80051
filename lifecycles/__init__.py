"""What a model is: the file format, its expressions and the catalogue."""
