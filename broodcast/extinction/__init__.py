"""What `risk`, `allee` and `sweep` return, say and draw."""
