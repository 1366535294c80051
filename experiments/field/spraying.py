"""The day to spray against the casebearer: Caraveo Balderas 2022, sections 3.6 and 4.2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from experiments.ensemble import simulate
from experiments.execution.options import Options
from experiments.field.seasons import Seasons
from experiments.plan import DEFAULT_REPLICATES, make_plan
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError, quoted
from lifecycles.loading import load
from lifecycles.model import Model

# The stronger of the thesis's two, for a model that has no insecticide.
STRENGTH = 10.0
# A day is nearly as good as the best if its damage is no more than this share higher.
NEARLY = 0.05
# On the thesis's time line, the first catch is on day 1 and the model starts on days 9 to 14.
_FIRST_CATCH, _MODEL_STARTS = 1, (9, 14)
_LONGEST = 366
# With fewer pupae, or room for fewer eggs, the damage is too far from its approximation.
_FEWEST = 100
_ENDS = (0.025, 0.975)


@dataclass(frozen=True)
class Spread:
    """The damage under chance. 95% of seasons are from `low` to `high`."""

    mean: float
    sd: float
    low: float
    high: float


@dataclass(frozen=True)
class Choice:
    """The best day from some number of pupae, with the damage in nuts by the equations."""

    pupae: int
    day: int
    damage: float
    untreated: float
    # The share of the damage that the spray prevents.
    saving: float
    # The first and last day of the unbroken run that is nearly as good.
    window: tuple[int, int]
    # For a spray on day 0, day 1 and so on.
    curve: tuple[float, ...]


def after_first_catch(first: int, last: int) -> tuple[int, int]:
    """The earliest and the latest that some model days can be, in days after the first catch."""
    return first + _MODEL_STARTS[0] - _FIRST_CATCH, last + _MODEL_STARTS[1] - _FIRST_CATCH


def with_insecticide(model: Model) -> Model:
    """The casebearer model, checked, and with the default insecticide if it has none."""
    ours, theirs = load("casebearer").definition, model.definition
    same = (theirs.transitions, theirs.let, model.stages) == (
        ours.transitions,
        ours.let,
        tuple(ours.stages),
    )
    if not same:
        raise BroodcastError(
            f"spray is for the casebearer model, with any values, and {quoted(model.name)} has "
            "other stages or transitions"
        )
    if not 1 <= model.until <= _LONGEST:
        raise BroodcastError(f"`until` must be from 1 to {_LONGEST} days, not {model.until:g}")
    values = model.parameters
    if values["k"] < 0 or values["c"] < 0 or values["d"] <= 0:
        raise BroodcastError(
            "the insecticide's strength k and life d must be above 0, and its decay c not below"
        )
    return model.replace(parameters={"k": values["k"] or STRENGTH})


def choose_days(model: Model, pupae: Sequence[int]) -> list[Choice]:
    """The best day from each number of pupae, of all whole days before the model's end."""
    days = range(math.ceil(model.until))
    damages = Seasons(model).damage([*days, model.until], pupae)
    return [_choice(n, row[:-1], float(row[-1])) for n, row in zip(pupae, damages, strict=True)]


def spreads(model: Model, best: Choice, options: Options) -> tuple[Spread, Spread, int | None]:
    """The damage under chance, sprayed on the model's day and not, and any replicates behind it.

    It is by the linear noise approximation, unless replicates are asked for or the moths are few.
    """
    plenty = min(best.pupae, model.parameters["k_E"] * model.size) >= _FEWEST
    if options.replicates is None and plenty:
        deviations = Seasons(model).deviation([best.day, model.until])
        sprayed, untreated = map(_gamma, (best.damage, best.untreated), deviations.tolist())
        return sprayed, untreated, None
    options = replace(options, replicates=options.replicates or DEFAULT_REPLICATES)
    sprayed = _simulated(model, options, "with the spray")
    untreated = _simulated(model.replace(parameters={"k": 0}), options, "with no spray")
    return sprayed, untreated, options.replicates


def _choice(pupae: int, curve: Floats, untreated: float) -> Choice:
    if untreated - curve.min() <= 1e-6 * max(untreated, 1):
        raise BroodcastError(
            "no day is best, since a spray prevents no damage here. There must be larvae to kill, "
            "and an insecticide that kills them"
        )
    first = last = day = int(curve.argmin())
    nearly = curve <= (1 + NEARLY) * curve[day]
    while first > 0 and nearly[first - 1]:
        first -= 1
    while last + 1 < len(curve) and nearly[last + 1]:
        last += 1
    damage = float(curve[day])
    saving = 1 - damage / untreated
    return Choice(pupae, day, damage, untreated, saving, (first, last), tuple(curve.tolist()))


def _gamma(mean: float, sd: float) -> Spread:
    """The spread of a gamma distribution, which is skewed much as a sum over families is."""
    if mean <= 0 or sd <= 0:
        return Spread(mean, 0.0, mean, mean)
    low, high = (gammaincinv((mean / sd) ** 2, _ENDS) * sd**2 / mean).tolist()
    return Spread(mean, sd, low, high)


def _simulated(model: Model, options: Options, label: str) -> Spread:
    paths = simulate(make_plan(model, options, every=model.until, label=label)).paths
    assert paths is not None
    damage = paths[:, -1, model.stages.index("damage")]
    return Spread(
        float(damage.mean()), float(damage.std(ddof=1)), *np.quantile(damage, _ENDS).tolist()
    )
