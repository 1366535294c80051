"""Dense output: the counts at an output time inside a leap, by a binomial bridge.

Given a Poisson process's count over a leap, its count over a part is binomial. So each channel's
events are split between the halves of the leap, then between the halves of the half that holds the
time, and so on. The draws for a half depend only on the leap, the channel and which half it is. All
the outputs in a leap thus lie on one path, and asking for them changes no leap.
"""

import numpy as np

from abm.exact.layout import STREAM
from abm.exact.tables import (
    ADD,
    END_CHANNEL,
    END_ENTRY,
    FIRST_ENTRY,
    KIND,
    LITTER,
    NONE,
    NUMBER,
    STAGE,
    TAKE,
    Tables,
)
from abm.exact.variates import binomial
from abm.leap.layout import (
    BORN,
    DENSE_OUTPUT,
    EARLY,
    EXPECTED,
    FIRED,
    NONCRITICAL,
    PATH,
    REPLICATE,
    SCALARS,
    Code,
    Job,
    Workspace,
)
from lifecycles.codegen.subset import Words2D, compiled, inlined

# The constants of SplitMix64 (Steele, Lea and Flood 2014).
_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIX, _REMIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@compiled
def add_partial_leap(
    code: Code, tables: Tables, workspace: Workspace, job: Job, output: int, elapsed: float
) -> None:
    """Add to an output what the last leap had done after the share `elapsed` of its time."""
    cells, stoichiometry, paths, queue = workspace.cells, tables.stoichiometry, job.paths, 0
    row = int(cells[SCALARS, REPLICATE]) * len(job.times) + output
    for channel in range(code.channels):
        if not (cells[NONCRITICAL, channel] and cells[FIRED, channel] > 0):
            continue
        # The rate is taken to change steadily, from its first value and through its mean.
        first = 1.0
        if channel < code.rate_channels and cells[EXPECTED, channel] > 0:
            first = min(2 * cells[EARLY, channel] / cells[EXPECTED, channel], 2.0)
        number = _bridge(workspace, channel, NONE, first, elapsed)
        if channel >= code.rate_channels:
            while tables.scheduled[queue, END_CHANNEL] <= channel:
                queue += 1
            paths[row, tables.scheduled[queue, STAGE]] -= number
        for entry in range(
            tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY]
        ):
            kind, stage = stoichiometry[entry, KIND], stoichiometry[entry, STAGE]
            if kind == TAKE:
                paths[row, stage] -= number * stoichiometry[entry, NUMBER]
            elif kind == ADD:
                paths[row, stage] += number * stoichiometry[entry, NUMBER]
            elif kind == LITTER:
                paths[row, stage] += _bridge(workspace, channel, entry, first, elapsed)
    for stage in range(len(tables.start)):
        paths[row, stage] = max(paths[row, stage], 0.0)


@compiled
def _bridge(workspace: Workspace, channel: int, litter: int, first: float, elapsed: float) -> float:
    """A channel's events by the share `elapsed` of the leap, or the young of one of its litters.

    `first` is the channel's rate at the start of the leap, over its mean rate.
    """
    words, events = workspace.words, workspace.cells[FIRED, channel]
    young = 0.0 if litter == NONE else workspace.cells[BORN, litter]
    key, start, width, before = _branch(words[STREAM, PATH], channel), 0.0, 1.0, 0.0
    while events > 0 and start < elapsed and start + width > start:
        width /= 2
        early_rate = first + (1 - first) * (2 * start + width)
        mean_rate = first + (1 - first) * 2 * (start + width)
        early = _draw(words, key, events, early_rate / (2 * mean_rate))
        born = 0.0
        if young > 0:
            born = _draw(words, _branch(key, 2 + litter), young, early / events)
        if elapsed < start + width:
            key, events, young = _branch(key, 0), early, born
        else:
            before += early if litter == NONE else born
            key, events, young, start = _branch(key, 1), events - early, young - born, start + width
    return before


@inlined
def _branch(key: np.uint64, number: int) -> np.uint64:
    """The key of one of a key's children in the tree of halves."""
    key += np.uint64(np.int64(number + 1)) * _STEP
    key = (key ^ (key >> 30)) * _MIX
    key = (key ^ (key >> 27)) * _REMIX
    return key ^ (key >> 31)


@compiled
def _draw(words: Words2D, key: np.uint64, trials: float, chance: float) -> float:
    """A binomial variate that depends on the key alone."""
    for word in range(4):
        words[STREAM + word, DENSE_OUTPUT] = _branch(key, -2 - word)
    return binomial(words, DENSE_OUTPUT, trials, chance)
