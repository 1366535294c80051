"""Where, over one or two settings, the equations change between living and dying."""

from collections.abc import Callable, Sequence
from itertools import pairwise, product

import numpy as np

from experiments.extinction.fate import boundary

Place = tuple[float, ...]

# It is sought between this many values of each setting, by this many halvings.
_LINES, _HALVINGS = {1: 9, 2: 7}, {1: 14, 2: 6}


def frontier(
    ranges: Sequence[Place], dies_at: Callable[[Place], bool]
) -> tuple[tuple[tuple[Place, ...], ...], bool]:
    """Its pieces, and whether they die at the first point.

    By marching squares on a coarse grid, with bisection along the edges that it crosses.
    """
    lines = [np.linspace(v[0], v[-1], _LINES[len(ranges)]).tolist() for v in ranges]
    fates = {place: dies_at(place) for place in product(*lines)}
    crossings: dict[tuple[Place, Place], Place] = {}

    def crossing(first: Place, second: Place) -> Place:
        def between(share: float) -> Place:
            return tuple(a + share * (b - a) for a, b in zip(first, second, strict=True))

        def fate(share: float) -> bool:
            return dies_at(between(share))

        if (first, second) not in crossings:
            share = boundary(fate, 0, 1, fates[first], _HALVINGS[len(ranges)])
            crossings[first, second] = between(share)
        return crossings[first, second]

    pieces: list[tuple[Place, ...]] = []
    for cell in product(*map(pairwise, lines)):
        corners = list(product(*cell))
        sides = [(0, 1)] if len(ranges) == 1 else [(0, 1), (1, 3), (2, 3), (0, 2)]
        edges = ((corners[a], corners[b]) for a, b in sides)
        found = [crossing(*edge) for edge in edges if fates[edge[0]] != fates[edge[1]]]
        pieces += [tuple(found[first : first + 2]) for first in range(0, len(found), 2)]
    return tuple(pieces), next(iter(fates.values()))


def usual_verdicts(settings: int) -> int:
    """About how many fates `frontier` asks for, if it crosses the grid once."""
    lines = _LINES[settings]
    return int(lines**settings + lines ** (settings - 1) * _HALVINGS[settings])
