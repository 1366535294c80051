"""The values that a fit may move, and the scale on which it moves them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from experiments.fitting.priors import Prior, read_prior, usual_prior
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError, located, unknown
from lifecycles.model import Model
from lifecycles.varying import require_continuous

# With no list of them, every parameter is free if there are no more than this.
_FEW, _MOST = 6, 20
# A search goes no further than this factor from the start.
REACH = 1e4


class Unknowns:
    """A place has a coordinate for each name, which is 0 at the start.

    It is the logarithm of a value over its start. If a value may be negative, it is the change as
    a share of the value's usual size.
    """

    def __init__(
        self, model: Model, free: Sequence[str] | None, priors: Mapping[str, str], method: str
    ) -> None:
        current = {**model.parameters, **model.initial}
        self.names = _chosen(model, free, current)
        given: dict[str, Prior] = {}
        for name, text in priors.items():
            if name not in self.names:
                raise BroodcastError(f"`priors`: {unknown('free parameter', name, self.names)}")
            with located(f"`priors` {name}"):
                given[name] = read_prior(text)
                if method != "mcmc" and given[name].kind != "uniform":
                    raise BroodcastError("only uniform(low, high) goes without `method='mcmc'`")
        for name in self.names:
            if current[name] == 0 and name not in given:
                option = "parameters" if name in model.parameters else "initial"
                raise BroodcastError(
                    f"{name} is 0, which gives no idea of its size. Give a first guess with "
                    f"`{option}={{{name!r}: VALUE}}`, or a range with "
                    f"`priors={{{name!r}: 'uniform(LOW, HIGH)'}}`."
                )
        self.priors = {name: given.get(name) or usual_prior(current[name]) for name in self.names}
        self._distributions = [prior.distribution for prior in self.priors.values()]
        # The values that are allowed.
        self.least, self.most = np.array(
            [distribution.support() for distribution in self._distributions], float
        ).T
        self._typical = np.array(
            [distribution.ppf([0.16, 0.5, 0.84]) for distribution in self._distributions]
        ).T
        own = np.array([current[name] for name in self.names])
        inside = (self.least < own) & (own < self.most)
        self.start = np.where(
            inside, own, [distribution.mean() for distribution in self._distributions]
        )
        self.logarithmic = self.least >= 0
        self._size = np.maximum(abs(self.start), (self._typical[2] - self._typical[0]) / 4)
        reach = np.where(self.logarithmic, math.log(REACH), REACH)
        # The places that are searched.
        self.lower = np.maximum(self._place(self.least), -reach)
        self.upper = np.minimum(self._place(self.most), reach)

    def values(self, places: Floats) -> Floats:
        grown = self.start * np.exp(np.minimum(places, 300))
        return np.where(self.logarithmic, grown, self.start + self._size * places)

    def log_prior(self, places: Floats) -> Floats:
        """The density of places, up to a factor."""
        pairs = zip(self._distributions, self.values(places).T, strict=True)
        densities = np.sum([distribution.logpdf(values) for distribution, values in pairs], axis=0)
        return np.asarray(densities + places @ self.logarithmic)

    def rough_prior(self) -> tuple[Floats, Floats]:
        """A centre and a spread for each coordinate."""
        low, centre, high = self._place(self._typical)
        sound = (self.lower < centre) & (centre < self.upper) & (low > -np.inf)
        spread = (np.where(sound, high, 6) - np.where(sound, low, 0)) / 2
        return np.where(sound, centre, 0), spread

    def _place(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            moved = (values - self.start) / self._size
            return np.where(self.logarithmic, np.log(values / self.start), moved)


def _chosen(
    model: Model, free: Sequence[str] | None, current: Mapping[str, float]
) -> tuple[str, ...]:
    if free is None:
        free = [name for name, value in model.parameters.items() if value]
        if len(free) > _FEW:
            raise BroodcastError(
                f"the model has {len(model.parameters)} parameters. Name those to fit, as in "
                f"`free={list(free[:2])}`."
            )
    names = (free,) if isinstance(free, str) else tuple(free)
    if not 0 < len(names) <= _MOST:
        raise BroodcastError(f"`free` must name from 1 to {_MOST} parameters or stages")
    for name in names:
        if name not in current:
            raise BroodcastError(f"`free`: {unknown('parameter', name, current)}")
        if names.count(name) > 1:
            raise BroodcastError(f"`free` names {name} twice")
        require_continuous(model, name)
    return names
