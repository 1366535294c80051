"""`verify`: check the sources' published numbers."""
