"""The mean first-passage time, and the quasi-stationary distribution (Darroch and Seneta 1967).

Both need a projection that holds every basin of attraction, which may be wider than the risk does.
"""

import math
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from abm.master.chain import Chain, Unsuitable
from abm.master.long_run import long_run
from abm.master.space import Space
from experiments.extinction.question import Answer
from lifecycles.arrays import Floats, Integers, read_only
from lifecycles.errors import BroodcastError
from lifecycles.format.fields import MAX_COUNT
from lifecycles.model import whole_start
from odes.solution import TerminalEvent
from odes.solver import solve

_MOST_STATES, _MOST_WIDENINGS = 125_000, 4
# The equations are started at these multiples of the caps, and get this many steps to come back.
_FAR, _MOST_STEPS = (2, 10, 1e3, 1e6), 3_000


def room_above(counts: Floats) -> Floats:
    return np.asarray(10 * np.sqrt(counts) + 25)


def with_mean_time(answer: Answer, space: Space, hub: int) -> Answer:
    """The answer, with the mean time or a note on why not. `hub` is a much visited state."""
    chain, why = space.chain, "the population spreads past every truncation that was tried"
    try:
        if (rest := _rest_beyond(space)) is not None:
            why = "a large population can last, and has too many states"
            if rest.max() > MAX_COUNT:
                why = "a large population can grow for ever"
            # The states on the way there are too many already, and listing them would be slow.
            longest = np.abs([jump.stoichiometry for jump in chain.jumps]).max()
            if (rest - space.caps).max() > _MOST_STATES * longest:
                raise Unsuitable(why)
            caps = np.maximum(space.caps, np.minimum(rest + room_above(rest), 1e15))
            space = Space(chain, caps.astype(np.int64), _MOST_STATES)
            hub = int(np.abs(space.states - rest).sum(axis=1).argmin())
        for _ in range(_MOST_WIDENINGS):
            if (found := long_run(space, hub)) is None:
                why = "the population can reach states from which it never drops to the level"
                break
            if not 0 < found.mean_time < math.inf:
                why = "it is too long to compute"
                break
            if found.at_the_caps < 1e-8:
                shares = found.quasi_stationary
                marginals = None if shares is None else _marginals(chain, space.states, shares)
                return replace(answer, mean_time=found.mean_time, quasi_stationary=marginals)
            common, space = space.states[hub], Space(chain, space.caps * 3 // 2, _MOST_STATES)
            hub = int(np.abs(space.states - common).sum(axis=1).argmin())
    except Unsuitable:
        pass
    return replace(answer, notes=(*answer.notes, f"There is no mean time, because {why}."))


def _rest_beyond(space: Space) -> Floats | None:
    """Where the equations stay outside the caps, from starts far beyond them.

    Below an Allee threshold, few populations ever get there. They last so long that they can make
    up nearly all of the mean.
    """
    if not (passed := space.passable).any():
        return None
    ends = [_end(space, np.where(passed, factor * space.caps, space.states[0])) for factor in _FAR]
    outside = [end for end in ends if end is not None]
    return np.max(outside, axis=0) if outside else None


def _end(space: Space, counts: Floats) -> Floats | None:
    """Where the equations end from these counts, or None if they come back within the caps."""
    chain, model = space.chain, space.chain.model
    start, margin = np.array(whole_start(model)), chain.passage.margin_reader(model)
    start[chain.stages], steps = counts, 0
    last: Floats | None = None

    def watch(_time: float, now: Floats) -> None:
        nonlocal last, steps
        back = (now[chain.stages] <= space.caps)[space.passable].all() or margin(now.tolist()) <= 0
        last, steps = None if back else now[chain.stages], steps + 1
        if back or steps > _MOST_STEPS:
            raise TerminalEvent

    scheduled = chain.kinetics.delays or chain.kinetics.pulses
    until = min(1e15, model.until * (1 if scheduled else 1e6))
    with suppress(BroodcastError):  # A formula need not hold for so many.
        solve(model.replace(until=until), start.tolist(), np.array([until]), watch)
    return last


def _marginals(chain: Chain, states: Integers, shares: Floats) -> MappingProxyType[str, Floats]:
    names = (chain.model.stages[stage] for stage in chain.stages)
    found = (read_only(np.bincount(counts, shares).astype(float)) for counts in states.T)
    return MappingProxyType(dict(zip(names, found, strict=True)))
