"""Foragers on a contaminated map, as a reaction-diffusion equation with a pulse each evening.

Diffusion is exact in the cosine modes of the square, and the hazards are exact in each cell. The
two alternate as in Strang 1968, so on a uniform map there is no error.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.fft import dct, idct

from lifecycles.arrays import Floats
from lifecycles.mesa_model import MesaModel, Numbers, Steps
from lifecycles.programs.foraging_map import Landscape

# Cells in the standard deviation of the narrowest feature, and the fewest steps in a day.
_CELLS, _FEWEST_STEPS, _MOST_STEPS = 1.3, 24, 400


def steps_of(model: MesaModel) -> Steps:
    land = Landscape.of(model)
    return lambda start, _settings: days(land, start)


def days(land: Landscape, start: Numbers, refinement: int = 1) -> Iterator[Numbers]:
    # Strong hazards carve features that are sharper than the field.
    strength = math.sqrt(1 + land.alpha_field + land.mu_field)
    narrowest = min(land.spread, land.width / strength)
    cells = refinement * min(300, max(16, math.ceil(2 * land.reach * _CELLS / narrowest)))
    pace = max(1, math.sqrt(land.highest_hazard * land.epsilon) / land.width)
    steps = refinement * min(_MOST_STEPS, math.ceil(_FEWEST_STEPS * pace))

    side = land.centres(cells)
    death, contamination = land.hazards(*np.meshgrid(side, side))
    lives, stays_clean = np.exp(-death / steps), np.exp(-contamination / steps)
    half, whole = (_spreading(land, cells, land.epsilon * share / steps) for share in (1, 2))
    modes = np.arange(cells)
    weights = np.where(modes % 2, 0, np.exp(-((_waves(land, cells) * land.spread) ** 2) / 2))
    line = idct(weights * np.cos(np.pi * modes / 2))
    hive = np.outer(line, line) / line.sum() ** 2

    # Foragers in each cell: all of them, and the uncontaminated. Each obeys an equation of its own.
    density = np.array([start["U"] + start["C"], start["U"]])[:, None, None] * hive
    survival = np.array([lives, lives * stays_clean])
    while True:
        density = land.q * density + (1 - land.q) * density.sum(axis=(1, 2), keepdims=True) * hive
        for step in range(steps):
            spreading = whole if step else half
            density = survival * (spreading @ density @ spreading)
        density = half @ density @ half
        density[0] = density[1] + land.p * (density[0] - density[1])
        density += land.recruits(float(density[0].sum())) * hive
        total, clean = density.sum(axis=(1, 2)).clip(0).tolist()
        yield {"U": clean, "C": max(0.0, total - clean)}


def _waves(land: Landscape, cells: int) -> Floats:
    return np.asarray(np.pi * np.arange(cells) / (2 * land.reach))


def _spreading(land: Landscape, cells: int, variance: float) -> Floats:
    """The symmetric matrix that adds this variance along one axis."""
    modes = dct(np.eye(cells), norm="ortho", axis=0)
    return np.asarray(modes.T * np.exp(-(_waves(land, cells) ** 2) * variance / 2) @ modes)
