"""A risk from the master equation, by finite state projection (Munsky and Khammash 2006).

This is the paper's outer loop: solve on a projection, read the error from the probability that
has left it, and widen it until that is small. `abm.master` builds and solves each projection. We
widen only the stages whose caps leak, and hold the error small relative to the risk itself.
"""

from dataclasses import replace

import numpy as np

from abm.master.chain import Chain, Unsuitable
from abm.master.evolve import evolve, stretches, work
from abm.master.space import Space
from experiments.execution.cost import events_per_replicate
from experiments.execution.progress import Progress, silent
from experiments.extinction.mean_time import room_above, with_mean_time
from experiments.extinction.question import Answer, Question
from lifecycles.arrays import Floats
from lifecycles.features import Feature

# A delay is supported only in stages that cannot affect the passage.
SUPPORTS = {Feature.FIXED_DELAYS, Feature.PULSES, Feature.RANDOM_LITTERS}
# In entries of a matrix: about a minute.
MOST_WORK = 5e10
_SECONDS_AN_ENTRY = 1e-9
_MOST_STATES = 500_000
# The truncation error that is aimed for, and an allowance for the solver's own, both relative.
_TRUNCATION, _SOLVER = 1e-6, 1e-7
_SMALLEST = 1e-280


def by_master(
    question: Question, most_work: float, *, with_long_run: bool = True, progress: Progress = silent
) -> Answer:
    """Raises `Unsuitable` if even the first truncation is too much work."""
    chain = Chain(question.model, question.passage)
    plan, peaks = stretches(chain), np.ceil(question.ode.peak[chain.stages])
    changing = not all(stretch.constant for stretch in plan)
    room, floor = room_above(peaks), 1e-14 if changing else 0
    # The forecast counts events of stages that are left out too, so it is halved.
    products = events_per_replicate(question.ode) / 2 + 1
    most_states = min(_MOST_STATES, most_work / products / (1 + len(chain.jumps)))
    answer = None
    while True:
        progress("listing the states of the master equation")
        try:
            space = Space(chain, np.minimum(peaks + room, 1e15).astype(np.int64), most_states)
            if (needed := work(space, plan)) > most_work:
                raise Unsuitable(f"its {space.absorbing:,} states have too many events")
        except Unsuitable:
            if answer is None:
                raise
            return replace(answer, notes=("A wider truncation would be too much work.",))
        task = f"solving the master equation on {space.absorbing:,} states"
        progress.expect(task, needed * _SECONDS_AN_ENTRY)
        progress(task)
        curve, last = evolve(space, plan, question.times, floor)
        risk, lost = float(curve[-1]), last[space.absorbing + 1 :]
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
    if with_long_run and chain.time_homogeneous:
        progress("finding the mean time")
        return with_mean_time(answer, space, int(last[: space.absorbing].argmax()))
    return answer


def _answer(space: Space, curve: Floats, lost: float, floor: float) -> Answer:
    blur = _SOLVER * curve + floor * space.length
    # A risk that is too small for a double is not zero, if the level can be reached at all.
    possible = bool(space.effects[[space.absorbing]].nnz or space.chain.pulses)
    high = np.maximum(curve + blur + lost, _SMALLEST * possible)
    low, high = (curve - blur).clip(0, 1), high.clip(0, 1)
    return Answer("master", curve, low, high, states=space.absorbing, truncation_error=lost)
