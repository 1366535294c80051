"""The counts at an output time inside a leap, which takes no notice of output times.

Each way's events are shared between the halves of the leap, then between the halves of the half
that holds the time, and so on. The draws for a half depend only on the leap, the way and which half
it is. So all the outputs in a leap lie on one path, whichever of them are asked for.
"""

import numpy as np

from abm.exact.draws import binomial
from abm.exact.layout import STREAM
from abm.exact.tables import ADD, LITTER, NONE, TAKE, Tables
from abm.leap.layout import (
    ASIDE,
    BORN,
    EARLY,
    EXPECTED,
    FIRED,
    LEAPS,
    ONE,
    PATH,
    REPLICATE,
    Code,
    Job,
    Work,
)
from lifecycles.codegen.subset import (
    Words2D,
    compiled,
    inlined,
)

# The constants of SplitMix64 (Steele, Lea and Flood 2014).
_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIX, _REMIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@compiled
def add_leapt(
    code: Code, tables: Tables, work: Work, job: Job, output: int, elapsed: float
) -> None:
    """Add to an output what the leap just made had done after a share of its time."""
    cells, effects, paths, queue = work.cells, tables.effects, job.paths, 0
    row = int(cells[ONE, REPLICATE]) * len(job.times) + output
    for way in range(code.ways):
        if not (cells[LEAPS, way] and cells[FIRED, way] > 0):
            continue
        # The rate is taken to change steadily, from its first value and through its mean.
        first = 1.0
        if way < code.channels and cells[EXPECTED, way] > 0:
            first = min(2 * cells[EARLY, way] / cells[EXPECTED, way], 2.0)
        number = _so_far(work, way, NONE, first, elapsed)
        if way >= code.channels:
            while tables.scheduled[queue, 3] <= way:
                queue += 1
            paths[row, tables.scheduled[queue, 1]] -= number
        for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
            kind, stage = effects[effect, 0], effects[effect, 1]
            if kind == TAKE:
                paths[row, stage] -= number * effects[effect, 2]
            elif kind == ADD:
                paths[row, stage] += number * effects[effect, 2]
            elif kind == LITTER:
                paths[row, stage] += _so_far(work, way, effect, first, elapsed)
    for stage in range(len(tables.start)):
        paths[row, stage] = max(paths[row, stage], 0.0)


@compiled
def _so_far(work: Work, way: int, litter: int, first: float, elapsed: float) -> float:
    """The way's events, or the young that they bore by one of its effects."""
    words, events = work.words, work.cells[FIRED, way]
    young = 0.0 if litter == NONE else work.cells[BORN, litter]
    key, start, width, before = _branch(words[STREAM, PATH], way), 0.0, 1.0, 0.0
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
    key += np.uint64(np.int64(number + 1)) * _STEP
    key = (key ^ (key >> 30)) * _MIX
    key = (key ^ (key >> 27)) * _REMIX
    return key ^ (key >> 31)


@compiled
def _draw(words: Words2D, key: np.uint64, trials: float, chance: float) -> float:
    for word in range(4):
        words[STREAM + word, ASIDE] = _branch(key, -2 - word)
    return binomial(words, ASIDE, trials, chance)
