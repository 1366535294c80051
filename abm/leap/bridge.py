"""The counts at an output time inside a leap, which takes no notice of output times.

Each way's events are spread over the leap, and those before the time are counted. The draws come
from a stream of their own that starts alike for every output in one leap. So a value does not
depend on what other outputs there are, and a tally never goes down.
"""

import math

import numpy as np

from abm.exact.draws import uniform
from abm.exact.jit import helper
from abm.exact.layout import STREAM, Reals, Words
from abm.exact.tables import ADD, LITTER, TAKE, Tables
from abm.leap.draws import normal
from abm.leap.layout import ASIDE, BORN, EARLY, EXPECTED, FIRED, LEAPS, PATH, Code, Work

_FEW = 32


@helper
def add_leapt(code: Code, tables: Tables, work: Work, elapsed: float, counts: Reals) -> None:
    """Add to the counts what the leap just made had done after a share of its time."""
    cells, words, effects = work.cells, work.words, tables.effects
    for row in range(STREAM, STREAM + 4):
        mixed = words[row, PATH] * np.uint64(0x9E3779B97F4A7C15)
        words[row, ASIDE] = mixed ^ (mixed >> np.uint64(32))
    queue = 0
    for way in range(code.ways):
        if not (cells[LEAPS, way] and cells[FIRED, way] > 0):
            continue
        # The rate is taken to change steadily, from its first value and through its mean.
        first = 1.0
        if way < code.channels and cells[EXPECTED, way] > 0:
            first = min(2 * cells[EARLY, way] / cells[EXPECTED, way], 2.0)
        share = elapsed * (first + (1 - first) * elapsed)
        number = _portion(words, cells[FIRED, way], share)
        if way >= code.channels:
            while tables.scheduled[queue, 3] <= way:
                queue += 1
            counts[tables.scheduled[queue, 1]] -= number
        for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
            kind, stage = effects[effect, 0], effects[effect, 1]
            if kind == TAKE:
                counts[stage] -= number * effects[effect, 2]
            elif kind == ADD:
                counts[stage] += number * effects[effect, 2]
            elif kind == LITTER:
                counts[stage] += _portion(words, cells[BORN, effect], number / cells[FIRED, way])
    for stage in range(len(counts)):
        counts[stage] = max(counts[stage], 0.0)


@helper
def _portion(words: Words, number: float, share: float) -> float:
    """A binomial count that, from the same draws, never falls as the share rises."""
    count = 0.0
    if number <= _FEW:
        for _ in range(int(number)):
            count += uniform(words, ASIDE) < share
        return count
    count = number * share + normal(words, ASIDE) * math.sqrt(number * share * max(1 - share, 0))
    return min(max(float(np.floor(count + uniform(words, ASIDE))), 0.0), number)
