"""Random variates for compiled code. Each lane draws from the stream that its vector steps use."""

import math

import numpy as np

from abm.exact.layout import STREAM
from lifecycles.codegen.subset import Words2D, compiled, inlined

# Above this variance, a rounded normal with the same moments stands in for a hypergeometric.
_NEARLY_NORMAL = 16.0


@inlined
def uniform(words: Words2D, lane: int) -> float:
    """A number strictly between 0 and 1, by xoshiro256++ (Blackman and Vigna 2021)."""
    a, b = words[STREAM, lane], words[STREAM + 1, lane]
    c, d = words[STREAM + 2, lane], words[STREAM + 3, lane]
    bits = ((a + d) << 23 | (a + d) >> 41) + a
    c, d = c ^ a, d ^ b
    words[STREAM, lane], words[STREAM + 1, lane] = a ^ d, b ^ c
    words[STREAM + 2, lane] = c ^ (b << 17)
    words[STREAM + 3, lane] = d << 45 | d >> 19
    return (float(bits >> 12) + 0.5) * 2.0**-52


@compiled
def poisson(words: Words2D, lane: int, mean: float) -> float:
    """A Poisson variate: by counting arrivals, or by transformed rejection (Hörmann 1993)."""
    if mean < 10:
        count, product, limit = 0.0, uniform(words, lane), math.exp(-mean)
        while product > limit:
            count, product = count + 1, product * uniform(words, lane)
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u, v = uniform(words, lane) - 0.5, uniform(words, lane)
        margin = 0.5 - abs(u)
        count = float(np.floor((2 * a / margin + b) * u + mean + 0.43))
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
        if count >= 0 and math.log(v * hat) <= _log_poisson(count, mean):
            return count


@compiled
def binomial(words: Words2D, lane: int, trials: float, chance: float) -> float:
    """A binomial variate: by geometric skips, or by transformed rejection (Hörmann 1993)."""
    p = min(chance, 1 - chance)
    count = 0.0 if p <= 0 else _binomial(words, lane, trials, p)
    return count if chance <= 0.5 else trials - count


@compiled
def _binomial(words: Words2D, lane: int, trials: float, p: float) -> float:
    mean = trials * p
    if mean < 10:
        count, used = -1.0, 0.0
        while used <= trials:
            count += 1
            used += float(np.floor(math.log(uniform(words, lane)) / math.log1p(-p))) + 1
        return count
    spread, mode = math.sqrt(mean * (1 - p)), float(np.floor((trials + 1) * p))
    b = 1.15 + 2.53 * spread
    a = 0.0248 * b + 0.01 * p - 0.0873
    while True:
        u, v = uniform(words, lane) - 0.5, uniform(words, lane)
        margin = 0.5 - abs(u)
        count = float(np.floor((2 * a / margin + b) * u + mean + 0.5))
        if margin >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        if 0 <= count <= trials:
            # A binomial's odds are those of two Poisson counts with that total.
            odds = _log_poisson(count, mean) + _log_poisson(trials - count, trials - mean)
            odds -= _log_poisson(mode, mean) + _log_poisson(trials - mode, trials - mean)
            if math.log(v * (2.83 + 5.1 / b) * spread / (a / margin**2 + b)) <= odds:
                return count


@compiled
def _log_poisson(count: float, mean: float) -> float:
    """The logarithm of a Poisson probability."""
    if count < 1e4:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    # Stirling's form, in which the large terms cancel before they are rounded.
    gap = count - mean
    return (
        gap - count * math.log1p(gap / mean) - math.log(2 * math.pi * count) / 2 - 1 / (12 * count)
    )


@compiled
def normal(words: Words2D, lane: int) -> float:
    """A standard normal variate, by the polar method (Marsaglia and Bray 1964)."""
    while True:
        u, v = 2 * uniform(words, lane) - 1, 2 * uniform(words, lane) - 1
        square = u * u + v * v
        if square < 1:
            return u * math.sqrt(-2 * math.log(square) / square)


@compiled
def earliest_uniform(words: Words2D, lane: int, number: float, start: float, end: float) -> float:
    """The earliest of some times that are each uniform between two others."""
    share = 1 - math.exp(math.log(uniform(words, lane)) / number)
    return min(start + (end - start) * share, end)


@compiled
def hypergeometric(words: Words2D, lane: int, marked: float, others: float, drawn: float) -> float:
    """How many of the marked are among those drawn. It is exact with up to 255 in all."""
    total = marked + others
    fewest, most = max(0.0, drawn - others), min(marked, drawn)
    if fewest == most:
        return most
    mean = drawn * marked / total
    if most - fewest == 1:
        return fewest + (uniform(words, lane) < mean - fewest)
    variance = mean * others / total * (total - drawn) / (total - 1)
    if variance > _NEARLY_NORMAL:
        count = np.rint(mean + math.sqrt(variance - 1 / 12) * normal(words, lane))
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
    left = uniform(words, lane) * whole - weight
    while left > 0 and count < above:
        weight *= (marked - count) * (drawn - count) / ((count + 1) * (spare + count + 1))
        count, left = count + 1, left - weight
    return count
