"""What `verify` returns, says and draws."""
