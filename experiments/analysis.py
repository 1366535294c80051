"""Analyse a model's equations: its equilibria in each phase, and their branches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import TypeVar

import numpy as np

from experiments.execution.progress import Progress, silent
from experiments.execution.waiting import SOLVING
from experiments.portrait import Bifurcation, Branch, Equilibrium, Portrait, Range, State
from lifecycles.errors import BroodcastError, located
from lifecycles.faults import check_constants
from lifecycles.features import Feature
from lifecycles.format.typed_numbers import read_number
from lifecycles.format.validation import require_known
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, require_support
from lifecycles.varying import require_continuous, require_same_equilibria
from odes.linear_noise import standard_deviations
from odes.periodic.fixed_points import FixedPoints
from odes.periodic.period_map import Cycle, NoCycle, cycle_of
from odes.solution import Solution
from odes.solver import solve
from odes.steady.balance import Balance, Point
from odes.steady.continuation import Continuation
from odes.steady.family import Equilibria, Family
from odes.steady.phases import Phase, Timeline, timeline
from odes.steady.search import Findings
from odes.terms import Vector

Kind = TypeVar("Kind", bound=Portrait)

SUPPORTS = {Feature.FIXED_DELAYS, Feature.PULSES, Feature.RANDOM_LITTERS, Feature.DETERMINISTIC}
_SEARCHING = "searching for equilibria"
# How many times the model's own horizon is run, to see whether anything grows for ever, and the
# most steps of the solver that this may take.
_LONG_RUN, _LONG_STEPS = 32, 40_000


def portray(
    build: Callable[..., Kind],
    model: Model,
    ranges: Mapping[str, Sequence[float]],
    progress: Progress = silent,
) -> Kind:
    """`build` is `Portrait`, or a caller's own subclass of it."""
    advice = "Use run with `engine='ode'` to see where it settles."
    require_support(model, SUPPORTS, "analyse", advice)
    check_constants(Kinetics(model), list(model.initial.values()))
    vary = _checked_range(model, ranges) if ranges else None
    tried = () if vary is None else tuple(np.linspace(*vary[1:], 4).tolist())
    variants = [model.replace(parameters={vary[0]: value}) for value in tried if vary]
    times = timeline([model, *variants])
    cycle, obstacle = None, times.obstacle
    if times.repeats:
        try:
            cycle, *_ = map(cycle_of, (model, *variants))
            obstacle, times = "", Timeline((Phase(((0, model.until),)),), (), times.pulses)
        except NoCycle as reason:
            obstacle += f". Nor is there a period map, because {reason}"
    if obstacle:
        note = f"There are no equilibria to find, because {obstacle}."
        return build(model, (), (), vary, (), (), (note,), None)
    if vary and not cycle and _moves_the_phases(variants):
        raise BroodcastError(
            f"`vary`: {vary[0]} moves the times at which the rates change, not the equilibria"
        )

    progress(SOLVING)
    own = _attempt(model)
    usual, notes = _usual_counts(model, own), list(_notes_on_time(times))
    equilibria: list[Equilibrium] = []
    branches: list[Branch] = []
    bifurcations: list[Bifurcation] = []

    def family(phase: Phase, varied: str | None) -> Family:
        if cycle:
            return FixedPoints(model, usual, varied)
        return Equilibria(Balance(model, phase.time, varied, tried if varied else (0.0,)), usual)

    for number, phase in enumerate(times.phases):
        fixed = family(phase, None)
        progress(_SEARCHING)
        found = fixed.search(report=partial(progress, _SEARCHING))
        equilibria += (_equilibrium(number, fixed, point, cycle) for point in found.isolated)
        if vary:
            moving = family(phase, vary[0])
            followed = Continuation(moving, *vary[1:], model.parameters[vary[0]])
            followed.run(lambda points: progress("following the branches", points, 0))
            found.thorough &= followed.thorough
            branches += _branches(number, moving, followed)
            bifurcations += (
                Bifurcation(number, change.kind, change.point.value, _state(moving, change.point))
                for change in followed.changes
            )
        notes += _notes_on_search(fixed, found, bool(times.pulses))
    if len(times.phases) == 1 and not times.changing:
        progress("following the start, to see whether it grows for ever")
        notes += _notes_on_growth(model, own, fixed.kept, equilibria)
    return build(
        model,
        times.phases,
        tuple(equilibria),
        vary,
        tuple(branches),
        tuple(bifurcations),
        tuple(dict.fromkeys(notes)),
        cycle,
    )


def _checked_range(model: Model, ranges: Mapping[str, Sequence[float]]) -> Range:
    with located("`vary`"):
        (name, ends), *others = ranges.items()
        if others or np.shape(ends) != (2,):
            raise BroodcastError("give one parameter, with the two ends of its range")
        require_known("parameter", [name], model.parameters)
        require_continuous(model, name)
        low, high = sorted(map(read_number, ends))
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            raise BroodcastError("the two ends of the range must differ")
    for end in (low, high):
        with located(f"`vary`, at {name} = {end:g}"):
            changed = model.replace(parameters={name: end})
            check_constants(Kinetics(changed), list(model.initial.values()))
    with located("`vary`"):
        require_same_equilibria(model, name, np.linspace(low, high, 9).tolist())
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


def _by_stage(family: Family, values: Vector) -> State:
    names = (family.model.stages[stage] for stage in family.kept)
    return MappingProxyType(dict(zip(names, values.tolist(), strict=True)))


def _state(family: Family, point: Point) -> State:
    return _by_stage(family, family.values(point)[family.kept])


def _equilibrium(phase: int, family: Family, point: Point, cycle: Cycle | None) -> Equilibrium:
    verdict, spread, sliding = family.stability(point), None, {}
    if isinstance(family, Equilibria):
        spread = standard_deviations(family.balance, point) if verdict.stable else None
        condition, shares = family.balance.surfaces.condition, point.shares.clip(0, 1).tolist()
        for surface, share in zip(point.pattern.sliding, shares, strict=True):
            sliding[condition(surface, 0)] = 1 - share if "<" in condition(surface, 1) else share
    multipliers = None
    if cycle:
        found = np.exp(verdict.eigenvalues * cycle.period)
        multipliers = tuple(
            np.where(abs(found.imag) < 1e-12 * abs(found), found.real, found).tolist()
        )
    return Equilibrium(
        phase=phase,
        state=_state(family, point),
        stable=verdict.stable,
        eigenvalues=tuple(verdict.eigenvalues.tolist()),
        sd=None if spread is None else _by_stage(family, spread),
        sliding=MappingProxyType(sliding),
        caveat=verdict.caveat,
        multipliers=multipliers,
    )


def _branches(phase: int, family: Family, followed: Continuation) -> Iterator[Branch]:
    for stations in followed.branches:
        states = [_state(family, station.point) for station in stations]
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


def _notes_on_search(family: Family, found: Findings, pulsed: bool) -> Iterator[str]:
    def written(point: Point) -> str:
        return ", ".join(f"{name} = {count:.4g}" for name, count in _state(family, point).items())

    for point in found.singular:
        yield (
            f"The equations are singular at {written(point)}: the flows stop there only because "
            "0/0 is 0, and do not tend to zero nearby. It is not listed as an equilibrium."
        )
    for point in found.continua:
        present = [name for name, count in _state(family, point).items() if count > 0]
        yield (
            f"With {', '.join(present)} present there is a continuum of equilibria, such as "
            f"{written(point)}. Where the counts stop depends on the path, so it is not listed."
        )
    if len(family.laws):
        yield (
            f"The model conserves {len(family.laws)} total(s). These are the equilibria with the "
            "totals of its start"
            + (", so they no longer hold once a pulse changes one" if pulsed else "")
            + (
                ". Among individuals a total holds only on average, and wanders"
                if not family.laws_are_strict
                else ""
            )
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
