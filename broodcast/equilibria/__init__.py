"""What `analyse` returns, says and draws."""
