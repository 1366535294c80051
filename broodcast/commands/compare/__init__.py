"""`compare`: test the agents, the exact engine and the equations against each other."""
