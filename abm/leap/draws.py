"""The random numbers that leaps need, besides those of `abm.exact.draws`."""

import math

import numpy as np

from abm.exact.draws import uniform
from abm.leap.layout import PATH
from lifecycles.codegen.subset import (
    Words2D,
    compiled,
)

# Above this variance, a rounded normal with the same mean and variance stands in.
_NEARLY_NORMAL = 16.0


@compiled
def normal(words: Words2D, lane: int) -> float:
    """By the polar method (Marsaglia and Bray 1964)."""
    while True:
        u, v = 2 * uniform(words, lane) - 1, 2 * uniform(words, lane) - 1
        square = u * u + v * v
        if square < 1:
            return u * math.sqrt(-2 * math.log(square) / square)


@compiled
def first_of(words: Words2D, number: float, start: float, end: float) -> float:
    """The earliest of some times that are each uniform between two others."""
    share = 1 - math.exp(math.log(uniform(words, PATH)) / number)
    return min(start + (end - start) * share, end)


@compiled
def hypergeometric(words: Words2D, marked: float, others: float, drawn: float) -> float:
    """How many of the marked are among those drawn. It is exact with up to 255 in all."""
    total = marked + others
    fewest, most = max(0.0, drawn - others), min(marked, drawn)
    if fewest == most:
        return most
    mean = drawn * marked / total
    if most - fewest == 1:
        return fewest + (uniform(words, PATH) < mean - fewest)
    variance = mean * others / total * (total - drawn) / (total - 1)
    if variance > _NEARLY_NORMAL:
        count = np.rint(mean + math.sqrt(variance - 1 / 12) * normal(words, PATH))
        return min(max(float(count), fewest), most)
    # Each count's weight follows from its neighbour's. Go down to where they are negligible, sum
    # them on the way back up, and then invert.
    count, weight, whole = min(max(float(np.rint(mean)), fewest), most), 1.0, 1.0
    above, heavier, spare = count, 1.0, others - drawn
    while count > fewest and weight > 1e-12:
        weight *= count * (spare + count) / ((marked - count + 1) * (drawn - count + 1))
        count, whole = count - 1, whole + weight
    while above < most and heavier > 1e-12:
        heavier *= (marked - above) * (drawn - above) / ((above + 1) * (spare + above + 1))
        above, whole = above + 1, whole + heavier
    left = uniform(words, PATH) * whole - weight
    while left > 0 and count < above:
        weight *= (marked - count) * (drawn - count) / ((count + 1) * (spare + count + 1))
        count, left = count + 1, left - weight
    return count
