"""Code that writes parts of the manual, and the stub from which its API reference is made."""
