"""The finite state projection (Munsky and Khammash 2006) of a chain, and its generator matrix.

The projection holds the states that can be reached from the start with no stage above its cap.
Probability that leaves it may or may not have reached the threshold later, so it bounds the error
of the truncation. The caller widens the caps until that bound is small.

The paper lumps all that leaves into one sink. Here each stage's cap has a sink, which shows the
cap to widen, and one more absorbing state stands for every state at or below the threshold.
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
    """The projection under some caps. Its matrices act on a column of `length` probabilities.

    The column has the transient `states`, of which the first is the start. Then comes the absorbing
    state of the first passage, at the index `absorbing`, and then the sink of each cap.
    """

    def __init__(self, chain: Chain, caps: Integers, most_states: float) -> None:
        self.chain, self.caps = chain, caps
        if prod((caps + 1).tolist()) > 2**62:
            raise Unsuitable(f"{len(caps)} stages have too many states")
        self._strides = np.cumprod([1, *(caps[:-1] + 1)])
        time = chain.kinetics.time
        self._margin = to_numpy(chain.counts, [chain.margin])
        self._propensities = to_numpy([time, *chain.counts], chain.propensities)
        self._stoichiometry = np.array([j.stoichiometry for j in chain.jumps], np.int64).reshape(
            -1, len(caps)
        )
        self._channels = np.array([jump.channel for jump in chain.jumps], np.intp)

        self.states = self._reachable(min(most_states, _MOST_ENTRIES / (1 + len(chain.jumps))))
        self.absorbing, self.length = len(self.states), len(self.states) + 1 + len(caps)
        self._columns = self.states.T.astype(float)
        keys = self.states @ self._strides
        self._order = np.argsort(keys)
        self._keys = keys[self._order]
        # `effects` maps the probability flux of each channel in each state to the column's change.
        jumps, sources = np.nonzero(self._can_fire(self.states)[self._channels])
        targets = self._indices(self.states[sources] + self._stoichiometry[jumps])
        moving = targets != sources
        jumps, sources, targets = jumps[moving], sources[moving], targets[moving]
        probabilities = np.array([jump.probability for jump in chain.jumps])[jumps]
        flows = np.tile(self._channels[jumps] * self.absorbing + sources, 2)
        self.effects = sparse.csr_array(
            (np.append(probabilities, -probabilities), (np.append(targets, sources), flows)),
            (self.length, len(chain.channels) * self.absorbing),
        )

    @cached_property
    def passable(self) -> NDArray[np.bool_]:
        """For each stage, whether any jump can pass its cap."""
        return np.diff(self.effects.indptr)[self.absorbing + 1 :] > 0

    def propensities(self, time: float) -> Floats:
        """The propensities at a time, by channel and state."""
        propensities = self._propensities(time, *self._columns)
        if not (propensities.min(initial=0) >= -ROUNDING and propensities.max(initial=0) < np.inf):
            channel, state = np.argwhere(~((propensities >= -ROUNDING) & (propensities < np.inf)))[
                0
            ]
            raise self._fault(self.chain.channels[channel], time, self.states[state])
        return np.maximum(propensities, 0)

    def generator(self, time: float) -> sparse.csr_array:
        """The matrix A of the master equation dp/dt = A p, at a time."""
        propensities = self.propensities(time).ravel()
        indices = np.arange(len(propensities))
        flows = sparse.csr_array(
            (propensities, (indices, indices % self.absorbing)), (len(propensities), self.length)
        )
        matrix = sparse.csr_array(self.effects @ flows)
        matrix.eliminate_zeros()
        return matrix

    def pulse(self, number: int) -> sparse.csr_array:
        """The transition matrix of one of the chain's pulses."""
        sources, reached, probabilities = self._pulse_outcomes(
            self.chain.pulses[number], self.states
        )
        sinks = np.arange(self.absorbing, self.length)
        indices = np.append(self._indices(reached), sinks), np.append(sources, sinks)
        probabilities = np.append(probabilities, np.ones(len(sinks)))
        return sparse.csr_array((probabilities, indices), (self.length, self.length))

    def _reachable(self, most: float) -> Integers:
        """The transient states, by breadth-first search from the start."""
        chain, time = self.chain, self.chain.kinetics.time
        whole_run = {time: (time.graph.literal(0), time.graph.setting(chain.model.until))}
        bounds = [end for pair in enclose(chain.propensities, whole_run) for end in pair]
        self._bounds = to_numpy(chain.counts, bounds)
        frontier = np.array([whole_start(chain.model)], np.int64)[:, chain.stages]
        if self._is_absorbed(frontier)[0]:
            raise Unsuitable("the start is at the level until a pulse lifts it")
        found, seen = [frontier], set((frontier @ self._strides).tolist())
        while len(frontier):
            jumps, sources = np.nonzero(self._can_fire(frontier)[self._channels])
            pulsed = (self._pulse_outcomes(pulse, frontier)[1] for pulse in chain.pulses)
            reached = np.vstack([frontier[sources] + self._stoichiometry[jumps], *pulsed])
            reached = reached[(reached <= self.caps).all(axis=1)]
            keys, firsts = np.unique(reached @ self._strides, return_index=True)
            frontier = reached[firsts[np.array([key not in seen for key in keys.tolist()], bool)]]
            seen.update(keys.tolist())
            frontier = frontier[~self._is_absorbed(frontier)]
            found.append(frontier)
            if len(seen) > most:
                raise Unsuitable("it has too many states for so many events")
        return np.vstack(found)

    def _can_fire(self, states: Integers) -> NDArray[np.bool_]:
        """Whether a propensity may be positive at some time, by channel and state."""
        return ~(self._bounds(*states.T.astype(float))[1::2] <= 0)

    def _is_absorbed(self, states: Integers) -> NDArray[np.bool_]:
        [margins] = self._margin(*states.T.astype(float))
        if np.isnan(margins).any():
            raise self.chain.passage.undefined()
        return np.asarray(margins <= 0)

    def _indices(self, states: Integers) -> Integers:
        """The index in the column of each state, or of the sink that takes it."""
        over = states > self.caps
        keys = np.minimum(states, self.caps) @ self._strides
        indices = self._order[np.searchsorted(self._keys, keys).clip(max=self.absorbing - 1)]
        indices = np.where(over.any(axis=1), self.absorbing + 1 + over.argmax(axis=1), indices)
        return np.where(self._is_absorbed(states), self.absorbing, indices)

    def _pulse_outcomes(self, pulse: Pulse, states: Integers) -> tuple[Integers, Integers, Floats]:
        """Each outcome's index in `states`, the state that it reaches, and its probability."""
        chain, [channel] = self.chain, pulse.channels
        held = dict(zip(chain.stages, states.T[:, :, None], strict=True))
        [amounts] = to_numpy(chain.counts, [pulse.amount])(*states.T[:, :, None].astype(float))
        if pulse.source is not None:
            amounts = np.where(held[pulse.source] > 0, amounts, 0)
        most = 1 + ROUNDING if pulse.source is not None else 1e15
        if len(bad := np.flatnonzero(~((amounts >= -ROUNDING) & (amounts <= most)))):
            raise self._fault(channel, pulse.first, states[bad[0]])
        if pulse.source is not None:
            if len(states) * held[pulse.source].max() > _MOST_ENTRIES:
                raise Unsuitable("its pulses have too many outcomes")
            numbers = np.arange(held[pulse.source].max() + 1)[None]
            probabilities = stats.binom.pmf(numbers, held[pulse.source], amounts.clip(0, 1))
        elif pulse.poisson:
            numbers, probabilities = np.array(poisson_outcomes(pulse.amount.value)).T[:, None]
        else:
            numbers = np.floor(amounts.clip(0)) + np.arange(2)
            probabilities = 1 - np.abs(numbers - amounts.clip(0))
        for stage, need in channel.needs.items():
            numbers = np.minimum(numbers, held[stage] // need)
        numbers, probabilities, _ = np.broadcast_arrays(numbers, probabilities, amounts)
        sources, outcomes = np.nonzero(probabilities)
        steps = np.outer(numbers[sources, outcomes].astype(np.int64), chain.stoichiometry(channel))
        return sources, states[sources] + steps, probabilities[sources, outcomes]

    def _fault(self, channel: Channel, time: float, state: Integers) -> BroodcastError:
        counts = np.array(whole_start(self.chain.model))
        counts[self.chain.stages] = state
        return explain(self.chain.kinetics, channel, time, counts.tolist())
