"""Foragers on a contaminated map, as agents in Mesa's continuous space.

A flight is Brownian motion, reflected at the map's edges. Deaths and contaminations are found by
thinning (Lewis and Shedler 1979): candidates come at the highest hazard on the map, and a forager's
position at each is drawn exactly. So a day has no time step.

It is a stochastic counterpart of the equations of Magal, Webb and Wu (2020).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain, compress
from typing import Any

import mesa
import numpy as np
from mesa.space import ContinuousSpace
from numpy.typing import NDArray

from abm.programs.maps import Map
from lifecycles.arrays import Floats
from lifecycles.mesa_model import MesaModel
from lifecycles.programs.foraging_map import STAGES, Landscape

Flags = NDArray[np.bool_]
_MAP_CELLS = 120


class Forager(mesa.Agent):  # type: ignore[misc]
    """`pos` is where its last flight ended, which is the position that it remembers."""

    contaminated = False


class ForagingMap(mesa.Model):  # type: ignore[misc]
    def __init__(self, land: Landscape, U: int, C: int, rng: int, **_settings: Any) -> None:
        super().__init__(rng=rng)
        self.land = land
        edge = np.nextafter(land.reach, np.inf)  # Mesa leaves out the upper edges.
        self.space = ContinuousSpace(edge, edge, False, -land.reach, -land.reach)
        self.counts = {"U": U, "C": C}
        self._add(U)
        for forager in self._add(C):
            forager.contaminated = True

    def step(self) -> None:
        foragers, land, draw = list(self.agents), self.land, self.rng.random
        number = len(foragers)
        positions = _positions(foragers)
        was_contaminated = np.array([forager.contaminated for forager in foragers], bool)
        anew = draw(number) >= land.q
        positions[anew] = self._near_the_hive(int(anew.sum()))

        contaminated = was_contaminated.copy()
        home = self._fly(positions, contaminated) & ~(contaminated & (draw(number) >= land.p))
        for forager in compress(foragers, ~home):
            self.space.remove_agent(forager)
            forager.remove()
        for forager in compress(foragers, home & contaminated & ~was_contaminated):
            forager.contaminated = True
        ends = zip(*positions[home].T.tolist(), strict=True)
        for forager, place in zip(compress(foragers, home), ends, strict=True):
            self.space.move_agent(forager, place)

        at_home, carriers = int(home.sum()), int((home & contaminated).sum())
        new = self._add(self.rng.poisson(land.recruits(at_home)))
        self.counts = {"U": at_home - carriers + len(new), "C": carriers}

    def _fly(self, positions: Floats, contaminated: Flags) -> Flags:
        """Move the positions and mark the contaminated, over one day. Returns who is alive."""
        land, random = self.land, self.rng
        alive, remaining = np.ones(len(positions), bool), np.ones(len(positions))
        flying, highest = np.arange(len(positions)), land.highest_hazard
        while len(flying):
            wait = random.exponential(1 / highest, len(flying)) if highest else remaining[flying]
            duration = np.minimum(wait, remaining[flying])
            normals = random.standard_normal((len(flying), 2))
            moves = np.sqrt(2 * land.epsilon * duration)[:, np.newaxis] * normals
            positions[flying] = self._reflected(positions[flying] + moves)
            remaining[flying] -= duration
            flying = flying[remaining[flying] > 0]
            death, contamination = land.hazards(*positions[flying].T)
            mark = highest * random.random(len(flying))
            dies = mark < death
            alive[flying[dies]] = False
            contaminated[flying[~dies & (mark < death + contamination)]] = True
            flying = flying[~dies]
        return alive

    def _add(self, number: int) -> list[Forager]:
        new = [Forager(self) for _ in range(number)]
        for forager, (x, y) in zip(new, self._near_the_hive(number).tolist(), strict=True):
            self.space.place_agent(forager, (x, y))
        return new

    def _near_the_hive(self, number: int) -> Floats:
        return self._reflected(self.rng.normal(0, self.land.spread, (number, 2)))

    def _reflected(self, positions: Floats) -> Floats:
        reach = self.land.reach
        return np.abs((positions - reach) % (4 * reach) - 2 * reach) - reach

    def _map(self) -> Map:
        side = self.land.centres(_MAP_CELLS)
        _, contamination = self.land.hazards(*np.meshgrid(side, side))
        positions = {
            stage: _positions(one for one in self.agents if one.contaminated == flag)
            for stage, flag in zip(STAGES, (False, True), strict=True)
        }
        return Map(self.land.reach, "km", contamination, "contamination (1/day)", positions)


def _positions(foragers: Iterable[Forager]) -> Floats:
    coordinates = chain.from_iterable([forager.pos for forager in foragers])
    return np.fromiter(coordinates, float).reshape(-1, 2)


def builder(model: MesaModel) -> Callable[..., ForagingMap]:
    """The class with the model's landscape filled in. It still takes each stage's start."""
    return partial(ForagingMap, Landscape.of(model))
