"""The agents engine: exact stochastic simulation in which every individual is a Mesa agent.

Read it in this order:

- `population`: one replicate, as a Mesa model. `engine` runs batches of them.
- `timekeeping`: Mesa's steps and scheduled events, kept in line with the event loop.
- `direct_method`: the event loop, which is Gillespie's direct method with thinning.
- `schedule`: delays and pulses, which happen at times that are already known.
- `hazards` and `envelope`: hazards that differ among individuals, each thinned by itself.
- `events` and `roster`: what an event does, and the record of who is in which stage.
- `formulas`: the model's expressions as Python functions.

Importing any of these imports Mesa, which takes a second.
"""

from lifecycles.features import Feature

SUPPORTS = frozenset(
    {
        Feature.FIXED_DELAYS,
        Feature.PULSES,
        Feature.RANDOM_LITTERS,
        Feature.INDIVIDUAL_HAZARDS,
        Feature.INDIVIDUAL_DURATIONS,
    }
)
