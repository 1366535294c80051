"""The states that a chain can reach under some caps, and the matrices that move between them.

The states are followed by sinks: one for having fallen, and one for passing each stage's cap. What
passes a cap may or may not have fallen later, so it bounds the error of the truncation.
"""

from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, stats

from abm.master.chain import Chain, Unsuitable, poisson_outcomes
from lifecycles.arrays import Floats, Integers
from lifecycles.channels import ROUNDING, Channel, Pulse
from lifecycles.errors import BroodcastError
from lifecycles.expressions.intervals import enclose
from lifecycles.expressions.to_numpy import to_numpy
from lifecycles.faults import explain
from lifecycles.model import whole_start

_MOST_ENTRIES = 10_000_000


class Space:
    """Matrices act on a column of probabilities. The start is state 0."""

    def __init__(self, chain: Chain, caps: Integers, most_states: float) -> None:
        self.chain, self.caps = chain, caps
        if prod((caps + 1).tolist()) > 2**62:
            raise Unsuitable(f"{len(caps)} stages have too many states")
        self._strides = np.cumprod([1, *(caps[:-1] + 1)])
        time = chain.kinetics.time
        self._margin = to_numpy(chain.counts, [chain.margin])
        self._rates = to_numpy([time, *chain.counts], chain.rates)
        self._changes = np.array([j.change for j in chain.jumps], np.int64).reshape(-1, len(caps))
        self._channels = np.array([jump.channel for jump in chain.jumps], np.intp)

        self.states = self._explore(min(most_states, _MOST_ENTRIES / (1 + len(chain.jumps))))
        self.fallen, self.length = len(self.states), len(self.states) + 1 + len(caps)
        self._columns = self.states.T.astype(float)
        keys = self.states @ self._strides
        self._order = np.argsort(keys)
        self._keys = keys[self._order]
        # From the flow of each channel in each state to the change in each probability.
        jumps, sources = np.nonzero(self._open(self.states)[self._channels])
        targets = self._places(self.states[sources] + self._changes[jumps])
        moving = targets != sources
        jumps, sources, targets = jumps[moving], sources[moving], targets[moving]
        shares = np.array([jump.share for jump in chain.jumps])[jumps]
        flows = np.tile(self._channels[jumps] * self.fallen + sources, 2)
        self.effects = sparse.csr_array(
            (np.append(shares, -shares), (np.append(targets, sources), flows)),
            (self.length, len(chain.channels) * self.fallen),
        )

    @cached_property
    def passable(self) -> NDArray[np.bool_]:
        """For each stage, whether any jump can pass its cap."""
        return np.diff(self.effects.indptr)[self.fallen + 1 :] > 0

    def rates(self, time: float) -> Floats:
        """By channel and state."""
        rates = self._rates(time, *self._columns)
        if not (rates.min(initial=0) >= -ROUNDING and rates.max(initial=0) < np.inf):
            channel, state = np.argwhere(~((rates >= -ROUNDING) & (rates < np.inf)))[0]
            raise self._fault(self.chain.channels[channel], time, self.states[state])
        return np.maximum(rates, 0)

    def generator(self, time: float) -> sparse.csr_array:
        rates = self.rates(time).ravel()
        places = np.arange(len(rates))
        flows = sparse.csr_array((rates, (places, places % self.fallen)), (len(rates), self.length))
        matrix = sparse.csr_array(self.effects @ flows)
        matrix.eliminate_zeros()
        return matrix

    def pulse(self, number: int) -> sparse.csr_array:
        sources, reached, chances = self._pulsed(self.chain.pulses[number], self.states)
        sinks = np.arange(self.fallen, self.length)
        places = np.append(self._places(reached), sinks), np.append(sources, sinks)
        chances = np.append(chances, np.ones(len(sinks)))
        return sparse.csr_array((chances, places), (self.length, self.length))

    def _explore(self, most: float) -> Integers:
        chain, time = self.chain, self.chain.kinetics.time
        whole_run = {time: (time.graph.literal(0), time.graph.setting(chain.model.until))}
        bounds = [end for pair in enclose(chain.rates, whole_run) for end in pair]
        self._bounds = to_numpy(chain.counts, bounds)
        newest = np.array([whole_start(chain.model)], np.int64)[:, chain.stages]
        if self._has_fallen(newest)[0]:
            raise Unsuitable("the start is at the level until a pulse lifts it")
        found, seen = [newest], set((newest @ self._strides).tolist())
        while len(newest):
            jumps, sources = np.nonzero(self._open(newest)[self._channels])
            pulsed = (self._pulsed(pulse, newest)[1] for pulse in chain.pulses)
            reached = np.vstack([newest[sources] + self._changes[jumps], *pulsed])
            reached = reached[(reached <= self.caps).all(axis=1)]
            keys, firsts = np.unique(reached @ self._strides, return_index=True)
            newest = reached[firsts[np.array([key not in seen for key in keys.tolist()], bool)]]
            seen.update(keys.tolist())
            newest = newest[~self._has_fallen(newest)]
            found.append(newest)
            if len(seen) > most:
                raise Unsuitable("it has too many states for so many events")
        return np.vstack(found)

    def _open(self, states: Integers) -> NDArray[np.bool_]:
        """By channel and state, whether it may fire at some time."""
        return ~(self._bounds(*states.T.astype(float))[1::2] <= 0)

    def _has_fallen(self, states: Integers) -> NDArray[np.bool_]:
        [margins] = self._margin(*states.T.astype(float))
        if np.isnan(margins).any():
            raise self.chain.passage.undefined()
        return np.asarray(margins <= 0)

    def _places(self, states: Integers) -> Integers:
        over = states > self.caps
        keys = np.minimum(states, self.caps) @ self._strides
        places = self._order[np.searchsorted(self._keys, keys).clip(max=self.fallen - 1)]
        places = np.where(over.any(axis=1), self.fallen + 1 + over.argmax(axis=1), places)
        return np.where(self._has_fallen(states), self.fallen, places)

    def _pulsed(self, pulse: Pulse, states: Integers) -> tuple[Integers, Integers, Floats]:
        """Each outcome's place in `states`, the state that it reaches, and its chance."""
        chain, [way] = self.chain, pulse.channels
        held = dict(zip(chain.stages, states.T[:, :, None], strict=True))
        [amounts] = to_numpy(chain.counts, [pulse.amount])(*states.T[:, :, None].astype(float))
        if pulse.source is not None:
            amounts = np.where(held[pulse.source] > 0, amounts, 0)
        most = 1 + ROUNDING if pulse.source is not None else 1e15
        if len(bad := np.flatnonzero(~((amounts >= -ROUNDING) & (amounts <= most)))):
            raise self._fault(way, pulse.first, states[bad[0]])
        if pulse.source is not None:
            if len(states) * held[pulse.source].max() > _MOST_ENTRIES:
                raise Unsuitable("its pulses have too many outcomes")
            numbers = np.arange(held[pulse.source].max() + 1)[None]
            chances = stats.binom.pmf(numbers, held[pulse.source], amounts.clip(0, 1))
        elif pulse.poisson:
            numbers, chances = np.array(poisson_outcomes(pulse.amount.value)).T[:, None]
        else:
            numbers = np.floor(amounts.clip(0)) + np.arange(2)
            chances = 1 - np.abs(numbers - amounts.clip(0))
        for stage, need in way.needs.items():
            numbers = np.minimum(numbers, held[stage] // need)
        numbers, chances, _ = np.broadcast_arrays(numbers, chances, amounts)
        sources, outcomes = np.nonzero(chances)
        steps = np.outer(numbers[sources, outcomes].astype(np.int64), chain.change(way))
        return sources, states[sources] + steps, chances[sources, outcomes]

    def _fault(self, way: Channel, time: float, state: Integers) -> BroodcastError:
        counts = np.array(whole_start(self.chain.model))
        counts[self.chain.stages] = state
        return explain(self.chain.kinetics, way, time, counts.tolist())
