"""How work is carried out: its options, its cost, and where its jobs run."""
