"""Honey production against colonies, in five-year windows: Romero-Leiton et al. 2022, section 2.

The paper's Gaussian GLM with an identity link is least squares, and its deviance is the residual
sum of squares.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError

Rows = NDArray[np.bool_]

YEARS = 5
# Twice the coefficients of the largest model.
FEWEST_ROWS = 10
# Errors that are clustered by state are unreliable with fewer.
FEWEST_STATES = 10


@dataclass(frozen=True)
class Harvests:
    """The honey records, with one entry for each state and year."""

    colonies: Floats
    production: Floats
    # "year", and those of "latitude" and "area" that the file has.
    covariates: dict[str, Floats]
    states: NDArray[np.int64] | None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Term:
    """A row of the analysis of deviance. Terms enter in order."""

    name: str
    coefficient: float
    # What the term explains, and what is left after it.
    deviance: float
    residual_deviance: float
    f: float
    p_value: float


@dataclass(frozen=True)
class Window:
    """The regression over five years, from `start` to `end`."""

    start: int
    end: int
    n: int
    elasticity: float
    # 95%, taking the rows as independent, as the paper does.
    low: float
    high: float
    # 95%, allowing for each state's likeness to itself from year to year.
    robust_low: float | None
    robust_high: float | None
    r_squared: float
    rmse: float
    aic: float
    terms: tuple[Term, ...]
    # The change in the AIC that each covariate makes by being in the model. Below 0 is better.
    aic_change: Mapping[str, float]
    # The covariates with the lowest AIC in this window alone.
    lowest_aic: tuple[str, ...]
    # Each row's, with the production that the model gives it.
    colonies: tuple[float, ...]
    production: tuple[float, ...]
    fitted: tuple[float, ...]


@dataclass(frozen=True)
class Change:
    """The change in the elasticity from the first window to the last, with its 95% interval."""

    estimate: float
    low: float
    high: float
    robust: bool


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """The regressions of all the windows, which share one choice of covariates."""

    windows: tuple[Window, ...]
    # Those that were kept.
    covariates: tuple[str, ...]
    change: Change | None
    notes: tuple[str, ...]


Kind = TypeVar("Kind", bound=Regression)


def regress(kind: type[Kind], harvests: Harvests) -> Kind:
    """The regression in each window, as a `kind`: `Regression` or a subclass of it."""
    starts = harvests.covariates["year"] // YEARS * YEARS
    samples, notes = [], list(harvests.notes)
    for start in map(int, np.unique(starts)):
        sample = _Sample(harvests, starts == start, start)
        if why := sample.obstacle():
            notes.append(f"{start} to {start + YEARS - 1} is left out: {why}.")
        else:
            samples.append(sample)
    if not samples:
        raise BroodcastError(f"no five-year window can be fitted. {notes[-1]}")
    kept = _select(samples, tuple(harvests.covariates))
    windows = tuple(_window(sample, kept) for sample in samples)
    change = _change(samples[0], samples[-1], kept) if len(samples) > 1 else None
    return kind(windows, kept, change, tuple(notes))


class _Sample:
    """One window's rows."""

    def __init__(self, harvests: Harvests, rows: Rows, start: int) -> None:
        self.start, self.n = start, int(rows.sum())
        self.colonies, self.production = harvests.colonies[rows], harvests.production[rows]
        self.states = None if harvests.states is None else harvests.states[rows]
        self.response = np.log(self.production)
        self._columns = {"colonies": np.log(self.colonies)}
        # A covariate that adds nothing, such as the year in a window of one year, has no estimate.
        for name, values in harvests.covariates.items():
            self._columns[name] = values[rows]
            design = self.design(tuple(self._columns))
            if np.linalg.matrix_rank(design, tol=1e-8) < design.shape[1]:
                del self._columns[name]
        self.covariates = tuple(self._columns)[1:]

    def obstacle(self) -> str:
        """Why the window cannot be fitted, or "" if it can."""
        if self.n < FEWEST_ROWS:
            rows = "1 row" if self.n == 1 else f"{self.n} rows"
            return f"it has {rows}, and needs {FEWEST_ROWS}"
        if np.ptp(self.colonies) == 0:
            return "the number of colonies never differs"
        if self.fit(self.covariates).ssr < 1e-20 * self.n:
            return "the production follows exactly from the other columns"
        return ""

    def names(self, covariates: Sequence[str]) -> list[str]:
        return [name for name in self._columns if name == "colonies" or name in covariates]

    def scale(self, name: str) -> float:
        return 1.0 if name == "colonies" else float(np.ptp(self._columns[name])) or 1.0

    def design(self, covariates: Sequence[str]) -> Floats:
        """The design matrix, centred and scaled so that the units cannot cost precision."""
        names = self.names(covariates)
        columns = [(self._columns[n] - self._columns[n].mean()) / self.scale(n) for n in names]
        return np.column_stack([np.ones(self.n), *columns])

    def fit(self, covariates: Sequence[str]) -> Any:
        return _least_squares(self.response, self.design(covariates))

    def aic_change(self, name: str, others: Sequence[str]) -> float:
        without = [other for other in others if other != name]
        return float(self.fit([*without, name]).aic - self.fit(without).aic)


def _least_squares(
    response: Floats, design: Floats, states: NDArray[np.int64] | None = None
) -> Any:
    from statsmodels.regression.linear_model import OLS

    if states is None:
        return OLS(response, design).fit()
    groups = np.unique(states, return_inverse=True)[1]
    return OLS(response, design).fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)


def _enough(states: NDArray[np.int64] | None) -> bool:
    return states is not None and len(np.unique(states)) >= FEWEST_STATES


def _select(samples: list[_Sample], kept: tuple[str, ...]) -> tuple[str, ...]:
    """The covariates left by backward elimination of those that lower no window's AIC."""
    while True:
        changes = {name: [sample.aic_change(name, kept) for sample in samples] for name in kept}
        useless = {name: sum(found) for name, found in changes.items() if min(found) >= 0}
        if not useless:
            return kept
        kept = tuple(name for name in kept if name != max(useless, key=useless.__getitem__))


def _window(sample: _Sample, kept: tuple[str, ...]) -> Window:
    fit, names, terms = sample.fit(kept), sample.names(kept), []
    before = float(fit.centered_tss)
    for place, name in enumerate(names, 1):
        left = float(sample.fit(names[:place]).ssr)
        explained = max(before - left, 0.0)
        f = explained / float(fit.scale)
        coefficient = float(fit.params[place]) / sample.scale(name)
        terms.append(Term(name, coefficient, explained, left, f, float(fdtrc(1, fit.df_resid, f))))
        before = left
    robust = [None, None]
    if _enough(sample.states):
        clustered = _least_squares(sample.response, sample.design(kept), sample.states)
        robust = clustered.conf_int()[1].tolist()
    low, high = fit.conf_int()[1].tolist()
    offered = sample.covariates
    subsets = [s for size in range(len(offered) + 1) for s in combinations(offered, size)]
    return Window(
        start=sample.start,
        end=sample.start + YEARS - 1,
        n=sample.n,
        elasticity=terms[0].coefficient,
        low=low,
        high=high,
        robust_low=robust[0],
        robust_high=robust[1],
        r_squared=float(fit.rsquared),
        rmse=float(np.sqrt(fit.ssr / sample.n)),
        aic=float(fit.aic),
        terms=tuple(terms),
        aic_change=MappingProxyType({name: sample.aic_change(name, kept) for name in offered}),
        lowest_aic=min(subsets, key=lambda subset: float(sample.fit(subset).aic)),
        colonies=tuple(sample.colonies.tolist()),
        production=tuple(sample.production.tolist()),
        fitted=tuple(np.exp(fit.fittedvalues).tolist()),
    )


def _change(first: _Sample, last: _Sample, kept: tuple[str, ...]) -> Change:
    """The change, from one fit of both windows, since they share their states."""
    early, late = first.design(kept), last.design(kept)
    design = np.zeros((first.n + last.n, early.shape[1] + late.shape[1]))
    design[: first.n, : early.shape[1]], design[first.n :, early.shape[1] :] = early, late
    states = None
    if first.states is not None and last.states is not None:
        states = np.append(first.states, last.states)
    robust = _enough(first.states) and _enough(last.states)
    fit = _least_squares(
        np.append(first.response, last.response), design, states if robust else None
    )
    contrast = np.zeros(design.shape[1])
    contrast[[1, early.shape[1] + 1]] = -1, 1
    test = fit.t_test(contrast)
    low, high = test.conf_int()[0].tolist()
    return Change(float(test.effect[0]), low, high, robust)
