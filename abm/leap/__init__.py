"""The leap engine: adaptive tau-leaping (Gillespie 2001; Cao, Gillespie and Petzold 2006).

- `driver` is the loop, and sets its steps beside those of Cao, Gillespie and Petzold.
- `tau_selection` finds the critical reactions and chooses tau, by `rules` and `thresholds`.
- `weak_trapezoidal` fires the noncritical reactions (Anderson and Mattingly 2011).
- `critical_reactions` fires the others exactly, by thinning (Lewis and Shedler 1979).
- `cohorts` and `firing` add fixed delays and pulses, and `dense_output` the output inside a leap.
"""
