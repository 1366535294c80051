"""The exact engine: Gillespie's (1977) direct method on counts, a replicate in each vector lane.

- `direct_method` generates a model's inner loop, and `two_level_search` that of a large model.
- `driver` handles whatever interrupts that loop, with `abm.thinning` for rates that vary with time.
- `firing` and `delay_queues` add litters, fixed delays and pulses.
- `first_passage` stops a replicate at a level, and saves and resumes it for splitting.
"""
