"""The exact engine: counts only, compiled, with one replicate in each vector lane."""
