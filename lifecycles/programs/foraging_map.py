"""Foragers on a contaminated map (Magal, Webb and Wu 2020): the settings, and the map itself."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.format.validation import require_known
from lifecycles.model import Model

STAGES = ("U", "C")
# The equations are solved on a grid, which cannot show a feature narrower than this share of the
# reach. A day of the agents takes time in step with the highest hazard.
_NARROWEST, _HIGHEST_HAZARD = 1 / 100, 100


@dataclass(frozen=True)
class Landscape:
    """A square with reflecting edges. The hive is at its centre, and a sprayed field to the east.

    The field adds to each hazard a Gaussian bump, of standard deviation `width`.
    """

    size: float
    beta: float
    chi: float
    p: float
    q: float
    epsilon: float
    mu: float
    alpha: float
    mu_field: float
    alpha_field: float
    distance: float
    width: float
    spread: float
    reach: float

    @classmethod
    def of(cls, model: Model) -> Self:
        """The landscape of a model, which must have exactly these parameters and stages."""
        names = dict.fromkeys(field.name for field in fields(cls) if field.name != "size")
        require_known("parameter", model.parameters, names)
        if missing := [name for name in names if name not in model.parameters]:
            raise BroodcastError(f"the foraging map needs the parameters {', '.join(missing)}")
        if model.stages != STAGES:
            raise BroodcastError("the foraging map has the stages U and C, in that order")
        return cls(model.size, **model.parameters)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value < 0 or (name in ("p", "q") and value > 1):
                allowed = "from 0 to 1" if name in ("p", "q") else "0 or more"
                raise BroodcastError(f"parameter {name} must be {allowed}, not {value:g}")
        if self.reach == 0:
            raise BroodcastError("parameter reach must be above 0")
        for name in ("width", "spread"):
            if getattr(self, name) < _NARROWEST * self.reach:
                raise BroodcastError(
                    f"parameter {name} must be at least reach / {1 / _NARROWEST:g}, which is "
                    f"{_NARROWEST * self.reach:g}"
                )
        if self.highest_hazard > _HIGHEST_HAZARD:
            raise BroodcastError(
                f"mu, alpha, mu_field and alpha_field add up to more than {_HIGHEST_HAZARD} a day"
            )

    @property
    def highest_hazard(self) -> float:
        """The sum of the two hazards at the centre of the field, where it is greatest."""
        return self.mu + self.mu_field + self.alpha + self.alpha_field

    def hazards(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The hazard of death and the hazard of contamination, at each point (x, y)."""
        bell = np.exp(-((x - self.distance) ** 2 + y**2) / (2 * self.width**2))
        return self.mu + self.mu_field * bell, self.alpha + self.alpha_field * bell

    def centres(self, cells: int) -> Floats:
        """The coordinates of the cells' centres, when a side is cut into that many equal cells."""
        return np.asarray(((np.arange(cells) + 0.5) * 2 / cells - 1) * self.reach)

    def recruits(self, at_home: float) -> float:
        """The mean number of new foragers in a day, when `at_home` foragers are in the hive."""
        if not at_home:
            return 0.0
        return self.size * self.beta * at_home**2 / ((self.size * self.chi) ** 2 + at_home**2)
