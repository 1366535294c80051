"""Life tables from the agents' histories.

A run ends while many are still alive, so plain averages over those that died would be too short.
Survival is Kaplan and Meier's estimate. Each death or change of stage is weighted by the share
surviving to that age over the number still watched at it, as in Aalen and Johansen 1978.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError

_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_CURVE_POINTS = 400
_LIFESPANS = ("born_in", "individuals", "died", "oldest", "outliving", "mean", *_QUANTILES)
_AGES = ("count", "share", "mean", *_QUANTILES)


@dataclass(frozen=True, eq=False)
class Lives:
    """Tables for each stage that individuals are `born_in`, over all the replicates.

    Founders have no known birth, so they count only if no one was born, and then from time 0.
    A `share` is of the births. `outliving` is the share that outlives the `oldest` age watched,
    and a lifespan's `mean` counts those as dying at that age.
    """

    # One row for each individual, founders included.
    individuals: pd.DataFrame
    lifespans: pd.DataFrame
    survival: pd.DataFrame
    # The ages at each change of stage, and at each cause of death.
    changes: pd.DataFrame
    deaths: pd.DataFrame
    of_founders: bool

    def __repr__(self) -> str:
        names = ("lifespans", "changes", "deaths")
        return "\n\n".join(
            f"{name}\n{getattr(self, name).to_string(index=False)}" for name in names
        )


def life_tables(histories: pd.DataFrame | None, until: float) -> Lives:
    if histories is None:
        raise BroodcastError("this run kept no histories. Run it again with histories=True.")
    # A spreadsheet may have sorted the rows. A stay of no length comes before the next one.
    stays = histories.sort_values(["replicate", "individual", "entered", "left"], kind="stable")
    first = ~stays.duplicated(["replicate", "individual"]).to_numpy()
    owner, last = np.cumsum(first) - 1, np.roll(first, -1)
    individuals = _individuals(stays[first], stays[last], until)
    of_founders = bool(individuals["founder"].all())
    counted = (~individuals["founder"] | of_founders).to_numpy()

    moves = pd.DataFrame(
        {
            "from": stays["stage"].to_numpy()[~last],
            "to": stays["stage"].to_numpy()[~first],
            "age": (stays["left"].to_numpy() - individuals["born"].to_numpy()[owner])[~last],
        }
    )
    lifespans, curves, changes, deaths = [], [], [], []
    for born_in in individuals["born_in"][counted].unique():
        members = counted & (individuals["born_in"] == born_in).to_numpy(bool)
        cohort = _Cohort(born_in, individuals[members])
        lifespans.append(cohort.lifespan())
        curves.append(cohort.curve())
        changes += cohort.ages_at(moves[members[owner[~last]]], ["from", "to"])
        deaths += cohort.ages_at(individuals[members].dropna(subset="died"), ["stage", "cause"])
    return Lives(
        individuals,
        pd.DataFrame(lifespans, columns=list(_LIFESPANS)),
        pd.concat(curves, ignore_index=True) if curves else _curve("", np.zeros(0), np.zeros(0)),
        pd.DataFrame(changes, columns=["born_in", "from", "to", *_AGES]),
        pd.DataFrame(deaths, columns=["born_in", "stage", "cause", *_AGES]),
        of_founders,
    )


def _individuals(first: pd.DataFrame, last: pd.DataFrame, until: float) -> pd.DataFrame:
    first, last = first.reset_index(drop=True), last.reset_index(drop=True)
    return first[["replicate", "individual", "parent"]].assign(
        founder=((first["entered_by"] == "start") & (first["entered"] == 0)).astype(bool),
        born_in=first["stage"],
        born=first["entered"],
        stage=last["stage"],
        died=last["left"],
        cause=last["left_by"],
        age=(last["left"].fillna(until) - first["entered"]).clip(lower=0),
    )


def _curve(born_in: str, ages: Floats, shares: Floats) -> pd.DataFrame:
    return pd.DataFrame({"born_in": born_in, "age": ages, "survival": shares})


def _rounded(ages: pd.Series) -> Floats:
    """An age is a difference of two times, so ages that are equal differ in their last digits."""
    return np.round(ages.to_numpy(float), 9)


class _Cohort:
    def __init__(self, born_in: str, members: pd.DataFrame) -> None:
        self._born_in, ages = born_in, _rounded(members["age"])
        self._watched = np.sort(ages)
        self._deaths, self._counts = np.unique(ages[members["died"].notna()], return_counts=True)
        # Before the first death, and after each.
        self._surviving = np.append(1, np.cumprod(1 - self._counts / self._at_risk(self._deaths)))

    def lifespan(self) -> tuple[object, ...]:
        oldest, surviving = self._watched[-1], self._surviving
        mean = np.diff([0, *self._deaths, oldest]) @ surviving
        reached = np.searchsorted(1 - surviving[1:], np.array([*_QUANTILES.values()]) - 1e-12)
        quantiles = np.append(self._deaths, np.nan)[reached]
        counts = (len(self._watched), int(self._counts.sum()))
        return self._born_in, *counts, oldest, surviving[-1], mean, *quantiles

    def curve(self) -> pd.DataFrame:
        ages = np.linspace(0, self._watched[-1], _CURVE_POINTS + 1)
        passed = np.searchsorted(self._deaths, ages, "right")
        return _curve(self._born_in, ages, self._surviving[passed])

    def ages_at(self, events: pd.DataFrame, kind: list[str]) -> list[tuple[object, ...]]:
        """A row for each kind of event, from the earliest in life."""
        rows = []
        for names, group in events.groupby(kind):
            ages = np.sort(_rounded(group["age"]))
            weights = self._surviving[np.searchsorted(self._deaths, ages)] / self._at_risk(ages)
            shares = np.cumsum(weights) / weights.sum()
            quantiles = ages[np.searchsorted(shares, np.array([*_QUANTILES.values()]) - 1e-12)]
            mean = float(np.average(ages, weights=weights))
            rows.append((mean, (self._born_in, *names, len(ages), weights.sum(), mean, *quantiles)))
        return [row for _, row in sorted(rows)]

    def _at_risk(self, ages: Floats) -> NDArray[np.intp]:
        return len(self._watched) - np.searchsorted(self._watched, ages)
