"""Life histories as results."""
