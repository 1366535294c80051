"""Find the phases of a run in which no rate changes with time, since only they have equilibria."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lifecycles.expressions.graph import STATE, TIME, Node, forcings_of, needed
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.timetable import bounds_over_time, smooth_stretches
from odes.terms import Terms

Span = tuple[float, float]
_MOST_PHASES = 12


@dataclass(frozen=True)
class Phase:
    """The spans of time that share one set of constant rates."""

    spans: tuple[Span, ...]

    @property
    def time(self) -> float:
        return sum(self.spans[0]) / 2


@dataclass(frozen=True)
class Timeline:
    """The autonomous phases of a run, and what else happens in it."""

    phases: tuple[Phase, ...] = ()
    # Where the rates change smoothly, and the pulses that happen once.
    changing: tuple[Span, ...] = ()
    pulses: tuple[float, ...] = ()
    # Why there is no equilibrium to look for.
    obstacle: str = ""
    # Whether that is a pulse that repeats, so that there may be a period map.
    repeats: bool = False


def timeline(models: Sequence[Model]) -> Timeline:
    """The timeline of one model at several values of a parameter. A phase is constant in all."""
    kinetics = [Kinetics(model) for model in models]
    live = [pulse for k in kinetics for pulse in k.pulses if not pulse.idle]
    until = models[0].until
    repeating = [pulse for pulse in live if pulse.first + pulse.every <= until]
    once = (pulse for pulse in live if not repeating or pulse.every == math.inf)
    pulses = tuple(sorted({pulse.first for pulse in once if pulse.first <= until}))
    if repeating:
        obstacle = f"{repeating[0].channels[0].place} repeats"
        return Timeline(pulses=pulses, obstacle=obstacle, repeats=True)

    forcings = [forcings_of(Terms(k).flows) for k in kinetics]
    cuts = [smooth_stretches(f, k.time, until) for f, k in zip(forcings, kinetics, strict=True)]
    bounds = [bounds_over_time(f, k.time) for f, k in zip(forcings, kinetics, strict=True)]
    by_rates: dict[tuple[float, ...] | None, list[Span]] = {}
    for stretch in _common(cuts):
        limits = [bound(*stretch) for bound in bounds]
        constant = all(ends[: len(ends) // 2] == ends[len(ends) // 2 :] for ends in limits)
        spans = by_rates.setdefault(sum(limits, ()) if constant else None, [])
        start, end = (float(f"{round(time / until, 13) * until:.10g}") for time in stretch)
        spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, end))

    changing = tuple(by_rates.pop(None, []))
    phases = tuple(Phase(tuple(spans)) for spans in by_rates.values())
    if (changing or len(phases) > 1) and is_periodic(forcings[0]):
        return Timeline(obstacle="the rates are seasonal")
    if not phases:
        return Timeline(obstacle="the rates change with time throughout the run")
    if len(phases) > _MOST_PHASES:
        return Timeline(obstacle=f"the rates pass through more than {_MOST_PHASES} phases")
    return Timeline(phases, changing, pulses)


def _common(cuts: Sequence[Sequence[Span]]) -> list[Span]:
    """The stretches that lie within one stretch of each list."""
    common = list(cuts[0])
    for stretches in cuts[1:]:
        if stretches != common:
            overlaps = ((max(a, c), min(b, d)) for a, b in common for c, d in stretches)
            common = [(start, end) for start, end in overlaps if start < end]
    return common


def is_periodic(forcings: Sequence[Node]) -> bool:
    timed = (node for node in needed(forcings) if node.uses & (TIME | STATE) == TIME)
    return any(node.op in ("sin", "cos", "floor") for node in timed)
