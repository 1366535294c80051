"""A risk from the master equation, on a truncation that is widened until its error is small."""

import math
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from abm.master.chain import Chain, Unsuitable, Wholes
from abm.master.evolve import evolve, stretches, work
from abm.master.long_run import long_run
from abm.master.space import Space
from experiments.ensemble import Array, read_only
from experiments.extinction.question import Answer, Question
from experiments.forecast import events_per_replicate

# In entries of a matrix: about a minute.
MOST_WORK = 5e10
_MOST_STATES = 500_000
# The truncation error that is aimed for, and an allowance for the solver's own, both relative.
_TRUNCATION, _SOLVER = 1e-6, 1e-7
_SMALLEST, _MOST_WIDENINGS = 1e-280, 4


def by_master(question: Question, most_work: float, *, with_long_run: bool = True) -> Answer:
    """Raises `Unsuitable` if even the first truncation is too much work."""
    chain = Chain(question.model, question.passage)
    plan, peaks = stretches(chain), np.ceil(question.ode.peak[chain.stages])
    changing = not all(stretch.constant for stretch in plan)
    room, floor = 10 * np.sqrt(peaks) + 25, 1e-14 if changing else 0
    # The forecast counts events of stages that are left out too, so it is halved.
    products = events_per_replicate(question.ode) / 2 + 1
    most_states = min(_MOST_STATES, most_work / products / (1 + len(chain.jumps)))
    answer = None
    while True:
        try:
            space = Space(chain, (peaks + room).astype(np.int64), most_states)
            if (needed := work(space, plan)) > most_work:
                raise Unsuitable(f"its {space.fallen:,} states have too many events")
        except Unsuitable:
            if answer is None:
                raise
            return replace(answer, notes=("A wider truncation would be too much work.",))
        curve, last = evolve(space, plan, question.times, floor)
        risk, lost = float(curve[-1]), last[space.fallen + 1 :]
        answer = _answer(space, curve, float(lost.sum()), floor)
        leaking = lost > max(_TRUNCATION * risk / len(lost), _SMALLEST, floor)
        blurred = floor > max(_SOLVER * risk / space.length, _SMALLEST)
        if not (leaking.any() or blurred):
            break
        # Work is used up, so that the passes together stay within about twice the limit.
        most_work -= needed / 2
        room = np.where(leaking, room * (1.5 if lost.sum() < 0.01 * risk else 2.5), room)
        if blurred:
            known = risk if risk > 1e3 * floor else floor**2
            floor = max(_SOLVER * known / space.length / 10, _SMALLEST)
    steady = not chain.pulses and len(plan) == 1 and not changing
    if steady and with_long_run:
        return _with_long_run(answer, space, int(last[: space.fallen].argmax()))
    return answer


def _answer(space: Space, curve: Array, lost: float, floor: float) -> Answer:
    blur = _SOLVER * curve + floor * space.length
    # A risk that is too small for a double is not zero, if there is any way to fall.
    possible = bool(space.effects[[space.fallen]].nnz or space.chain.pulses)
    high = np.maximum(curve + blur + lost, _SMALLEST * possible)
    low, high = (curve - blur).clip(0, 1), high.clip(0, 1)
    return Answer("master", curve, low, high, states=space.fallen, truncation_error=lost)


def _with_long_run(answer: Answer, space: Space, hub: int) -> Answer:
    chain, why = space.chain, "the population spreads past every truncation that was tried"
    for _ in range(_MOST_WIDENINGS):
        if (found := long_run(space, hub)) is None:
            why = "the population can reach states from which it never falls"
            break
        if not 0 < found.mean_time < math.inf:
            why = "it is too long to compute"
            break
        if found.at_the_caps < 1e-8:
            shares = found.quasi_stationary
            marginals = None if shares is None else _marginals(chain, space.states, shares)
            return replace(answer, mean_time=found.mean_time, quasi_stationary=marginals)
        try:
            space, hub = Space(chain, space.caps * 3 // 2, _MOST_STATES / 4), 0
        except Unsuitable:
            break
    return replace(answer, notes=(f"There is no mean time, because {why}.",))


def _marginals(chain: Chain, states: Wholes, shares: Array) -> MappingProxyType[str, Array]:
    names = (chain.model.stages[stage] for stage in chain.stages)
    found = (read_only(np.bincount(counts, shares).astype(float)) for counts in states.T)
    return MappingProxyType(dict(zip(names, found, strict=True)))
