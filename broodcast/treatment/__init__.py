"""What `treat` returns, says and draws."""
