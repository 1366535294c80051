"""Models with repeating pulses: the map over one period, and its fixed points."""
