"""Analyse a model's equations: its equilibria in each phase, and their branches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from experiments.ensemble import Progress, silent
from lifecycles.errors import BroodcastError
from lifecycles.faults import check_constants
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.scope import located
from lifecycles.typed_numbers import read_number
from lifecycles.validation import require_known
from odes.solver import Solution, solve
from odes.steady.balance import Balance, Point
from odes.steady.branches import Continuation
from odes.steady.fluctuations import standard_deviations
from odes.steady.phases import Phase, Timeline, timeline
from odes.steady.search import Findings, Search
from odes.steady.stability import stability
from odes.terms import Vector

State = Mapping[str, float]
Range = tuple[str, float, float]

# How many times the model's own horizon is run, to see whether anything grows for ever, and the
# most steps of the solver that this may take.
_LONG_RUN, _LONG_STEPS = 32, 40_000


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


@dataclass(frozen=True)
class Branch:
    phase: int
    values: tuple[float, ...]
    states: Mapping[str, tuple[float, ...]]
    stable: tuple[bool | None, ...]


@dataclass(frozen=True)
class Bifurcation:
    """`kind` is "transcritical", "fold", "pitchfork", "hopf", "boundary" or "unbounded"."""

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

    @property
    def thresholds(self) -> Mapping[str, float]:
        return self.model.thresholds


def portray(
    model: Model, ranges: Mapping[str, Sequence[float]], progress: Progress = silent
) -> Portrait:
    check_constants(Kinetics(model), list(model.initial.values()))
    vary = _checked_range(model, ranges) if ranges else None
    tried = () if vary is None else tuple(np.linspace(*vary[1:], 4).tolist())
    variants = [model.replace(parameters={vary[0]: value}) for value in tried if vary]
    times = timeline([model, *variants])
    if times.obstacle:
        note = f"There are no equilibria to find, because {times.obstacle}."
        return Portrait(model, (), (), vary, (), (), (note,))
    if vary and _moves_the_phases(variants):
        raise BroodcastError(
            f"--vary: {vary[0]} moves the times at which the rates change, not the equilibria"
        )

    own = _attempt(model)
    usual, notes = _usual_counts(model, own), list(_notes_on_time(times))
    equilibria: list[Equilibrium] = []
    branches: list[Branch] = []
    bifurcations: list[Bifurcation] = []
    for number, phase in enumerate(times.phases):
        balance = Balance(model, phase.time)
        found = Search(balance, usual).run()
        equilibria += (_equilibrium(number, balance, point) for point in found.isolated)
        if vary:
            moving = Balance(model, phase.time, vary[0], tried)
            followed = Continuation(moving, usual, *vary[1:], model.parameters[vary[0]])
            followed.run(lambda points: progress("points on the branches", points, 0))
            found.thorough &= followed.thorough
            branches += _branches(number, moving, followed)
            bifurcations += (
                Bifurcation(number, change.kind, change.point.value, _state(moving, change.point))
                for change in followed.changes
            )
        notes += _notes_on_search(balance, found, bool(times.pulses))
    if len(times.phases) == 1 and not times.changing:
        notes += _notes_on_growth(model, own, Balance(model, 0).kept, equilibria)
    return Portrait(
        model,
        times.phases,
        tuple(equilibria),
        vary,
        tuple(branches),
        tuple(bifurcations),
        tuple(dict.fromkeys(notes)),
    )


def _checked_range(model: Model, ranges: Mapping[str, Sequence[float]]) -> Range:
    with located("--vary"):
        (name, ends), *others = ranges.items()
        if others or np.shape(ends) != (2,):
            raise BroodcastError("give one parameter, with the two ends of its range")
        require_known("parameter", [name], model.parameters)
        low, high = sorted(map(read_number, ends))
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            raise BroodcastError("the two ends of the range must differ")
    for end in (low, high):
        with located(f"--vary, at {name} = {end:g}"):
            changed = model.replace(parameters={name: end})
            check_constants(Kinetics(changed), list(model.initial.values()))
    return name, low, high


def _moves_the_phases(variants: Sequence[Model]) -> bool:
    """The inner two are compared, since at an end of the range a treatment may vanish."""
    first, second = (timeline([variant]) for variant in variants[1:3])
    return (first.phases, first.changing) != (second.phases, second.changing)


def _attempt(model: Model) -> Solution | None:
    try:
        return solve(model, list(model.initial.values()), model.until * np.array([0.25, 0.5, 1]))
    except BroodcastError:  # A start that leads to a fault does not stop the search for equilibria.
        return None


def _usual_counts(model: Model, solution: Solution | None) -> Vector:
    counts = np.array(list(model.initial.values()))
    if solution is not None and not solution.runaway:
        counts = np.minimum(solution.peak, 1e6 * max(*counts, model.size))
    return np.where(counts > 0, counts, counts.max() or model.size)


def _by_stage(balance: Balance, values: Vector) -> State:
    names = (balance.model.stages[stage] for stage in balance.kept)
    return MappingProxyType(dict(zip(names, values.tolist(), strict=True)))


def _state(balance: Balance, point: Point) -> State:
    return _by_stage(balance, balance.values(point)[balance.kept])


def _equilibrium(phase: int, balance: Balance, point: Point) -> Equilibrium:
    verdict = stability(balance, point)
    spread = standard_deviations(balance, point) if verdict.stable else None
    sliding = {}
    for surface, share in zip(point.pattern.sliding, point.shares.clip(0, 1).tolist(), strict=True):
        swapped = "<" in balance.surfaces.condition(surface, 1)
        sliding[balance.surfaces.condition(surface, 0)] = 1 - share if swapped else share
    return Equilibrium(
        phase=phase,
        state=_state(balance, point),
        stable=verdict.stable,
        eigenvalues=tuple(verdict.eigenvalues.tolist()),
        sd=None if spread is None else _by_stage(balance, spread),
        sliding=MappingProxyType(sliding),
        caveat=verdict.caveat,
    )


def _branches(phase: int, balance: Balance, followed: Continuation) -> Iterator[Branch]:
    for stations in followed.branches:
        states = [_state(balance, station.point) for station in stations]
        yield Branch(
            phase,
            tuple(station.point.value for station in stations),
            MappingProxyType({name: tuple(state[name] for state in states) for name in states[0]}),
            tuple(station.stability.stable for station in stations),
        )


def _notes_on_time(times: Timeline) -> Iterator[str]:
    if times.changing:
        spans = " and ".join(f"from {start:g} to {end:g}" for start, end in times.changing)
        yield f"The rates change with time {spans}, so there are no equilibria then."
    if times.pulses:
        when = ", ".join(f"{time:g}" for time in times.pulses)
        yield f"The pulses at t = {when} move the counts, and are left out of the equilibria."


def _notes_on_search(balance: Balance, found: Findings, pulsed: bool) -> Iterator[str]:
    def written(point: Point) -> str:
        return ", ".join(f"{name} = {count:.4g}" for name, count in _state(balance, point).items())

    for point in found.singular:
        yield (
            f"The equations are singular at {written(point)}: the flows stop there only because "
            "0/0 is 0, and do not tend to zero nearby. It is not listed as an equilibrium."
        )
    for point in found.continua:
        present = [name for name, count in _state(balance, point).items() if count > 0]
        yield (
            f"With {', '.join(present)} present there is a continuum of equilibria, such as "
            f"{written(point)}. Where the counts stop depends on the path, so it is not listed."
        )
    if len(balance.laws):
        yield (
            f"The model conserves {len(balance.laws)} total(s). These are the equilibria with the "
            "totals of its start"
            + ", so they no longer hold once a pulse changes one" * pulsed
            + ". Among individuals a total holds only on average, and wanders"
            * (not balance.laws_are_strict)
            + "."
        )
    if not found.thorough:
        yield "The model is too large to try every set of absent stages and switches."


def _notes_on_growth(
    model: Model, own: Solution | None, kept: list[int], equilibria: list[Equilibrium]
) -> Iterator[str]:
    stocks = any(model.definition.stages[model.stages[stage]].stock for stage in kept)
    if not stocks and any(e.stable and any(e.state.values()) for e in equilibria):
        return
    factor = min(_LONG_RUN, _LONG_STEPS // len(own.step_times)) if own else 0
    solution = (
        _attempt(model.replace(until=min(factor * model.until, 1e15))) if factor > 3 else None
    )
    if solution is None:
        return
    if solution.runaway:
        yield "From this start the population grows without bound, and reaches no equilibrium."
        return
    quarter, half, end = solution.counts.T[kept].T
    steady = (end > 1.3 * half) & (half > 1.3 * quarter) & (end >= solution.peak[kept])
    highest = np.max([[0.0] * len(kept), *(list(e.state.values()) for e in equilibria)], axis=0)
    if growing := [model.stages[kept[i]] for i in np.flatnonzero(steady & (end > highest))]:
        yield (
            f"From this start {', '.join(growing)} is still growing at {factor} times the "
            "length of the run, past any equilibrium. It seems to grow for ever."
        )
