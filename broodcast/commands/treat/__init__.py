"""`treat`: rank the treatments for a colony's mites."""
