"""A log of where a solution crosses a level at which a rate jumps, or slides along one."""

from dataclasses import dataclass, replace

from odes.field import Regime
from odes.surfaces import Surfaces

_MOST = 1_000


@dataclass(frozen=True)
class Switch:
    """`kind` is "crossing" or "sliding". `condition` holds from `time`, as in "T < R1"."""

    kind: str
    condition: str
    time: float
    # When a slide ends. None for a crossing, and for a slide that lasts to the end of the run.
    end: float | None = None


class SwitchLog:
    def __init__(self, surfaces: Surfaces) -> None:
        self._surfaces = surfaces
        self.switches: list[Switch] = []
        self._sides: dict[int, float] = {}
        self._slides: dict[int, int] = {}

    def note(self, time: float, regime: Regime) -> None:
        for surface, side in enumerate(regime.sides):
            if surface in regime.sliding:
                self._sides.pop(surface, None)
                if surface not in self._slides and self._add("sliding", surface, 0, time):
                    self._slides[surface] = len(self.switches) - 1
                continue
            if (slide := self._slides.pop(surface, None)) is not None:
                self.switches[slide] = replace(self.switches[slide], end=time)
            if abs(side) == 1:
                if self._sides.get(surface, side) != side:
                    self._add("crossing", surface, side, time)
                self._sides[surface] = side

    def _add(self, kind: str, surface: int, side: float, time: float) -> bool:
        if room := len(self.switches) < _MOST:
            self.switches.append(Switch(kind, self._surfaces.condition(surface, side), time))
        return room
