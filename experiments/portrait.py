"""What an analysis of a model's equations finds."""

from collections.abc import Mapping
from dataclasses import dataclass

from lifecycles.model import Model
from odes.periodic.period_map import Cycle
from odes.steady.phases import Phase

State = Mapping[str, float]
Range = tuple[str, float, float]


@dataclass(frozen=True)
class Equilibrium:
    """In individuals, with tallies left out. `phase` is a position in `Analysis.phases`."""

    phase: int
    state: State
    # None if the linearised equations cannot tell. `caveat` then says why.
    stable: bool | None
    # With the largest real part first. With delays, the rightmost characteristic roots.
    eigenvalues: tuple[complex, ...]
    # The standard deviation of each count about a stable state, where linear noise applies.
    sd: State | None
    # For a pseudo-equilibrium: each switch that it lies on, with the share of time spent above it.
    sliding: Mapping[str, float]
    caveat: str
    # For a fixed point of a period map, whose `eigenvalues` are their logarithms over the period.
    multipliers: tuple[complex, ...] | None


@dataclass(frozen=True)
class Branch:
    phase: int
    values: tuple[float, ...]
    states: Mapping[str, tuple[float, ...]]
    stable: tuple[bool | None, ...]


@dataclass(frozen=True)
class Bifurcation:
    """`kind` is "transcritical", "fold", "pitchfork", "hopf", "boundary" or "unbounded".

    In a period map, "period-doubling" and "neimark-sacker" take the place of "hopf".
    """

    phase: int
    kind: str
    value: float
    state: State


@dataclass(frozen=True, eq=False, repr=False)
class Portrait:
    model: Model
    phases: tuple[Phase, ...]
    equilibria: tuple[Equilibrium, ...]
    # The parameter that was varied, with the two ends of its range.
    vary: Range | None
    branches: tuple[Branch, ...]
    bifurcations: tuple[Bifurcation, ...]
    # What could not be answered, and why.
    notes: tuple[str, ...]
    # With repeating pulses, `equilibria` are the fixed points of the map over this cycle.
    cycle: Cycle | None

    @property
    def thresholds(self) -> Mapping[str, float]:
        return self.model.thresholds
