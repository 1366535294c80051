"""The master equation, solved by finite state projection (Munsky and Khammash 2006).

It gives the probability of a first passage with no sampling.

- `chain`: the model as a continuous-time Markov chain, on the stages that matter.
- `space`: the projection onto finitely many states, and its generator matrix.
- `evolve`: the distribution through time, by uniformization.
- `long_run`: the mean first-passage time and the quasi-stationary distribution.
"""
