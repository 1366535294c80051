"""Where the equations rest: equilibria, their stability, and how they move with a parameter."""
