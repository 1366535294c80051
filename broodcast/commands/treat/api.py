"""The function under `treat`."""

from broodcast.commands.treat.result import Treatment
from broodcast.commands.work import working
from experiments.treatment.colony import CHOSEN, YEAR, colony, require_varroa
from experiments.treatment.dates import controls
from experiments.treatment.ranking import rank_plans
from lifecycles.errors import BroodcastError, located
from lifecycles.format.typed_numbers import read_number, read_whole
from lifecycles.loading import ModelLike, as_model
from lifecycles.model import Model

_MOST_MITES, _MOST_DAYS = 1_000_000, 10 * YEAR


def treat(
    model: ModelLike = "varroa",
    *,
    mites: int,
    day: int,
    limit: float,
    until: float = 365,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Treatment:
    """Rank no treatment, trap frames and acaricide by the chance that mites pass a limit.

    The colony has `mites` on its bees on `day` of the brood season, which opens on day 0. The
    `limit` is on mites on bees too, at any moment in the next `until` days. For your own season,
    give a changed `model`, as in `load("varroa").replace(parameters={"season": 240})`.
    """
    with working(locals()) as options:
        chosen = as_model(model)
        require_varroa(chosen)
        mites, day, limit, until = _checked(chosen, mites, day, limit, until)
        choices, today = controls(chosen), colony(chosen, mites, day, until)
        plans, time, replicates = rank_plans(today, choices, limit, options)
        return Treatment(today, mites, day, limit, options.seed, replicates, time, plans)


def _checked(
    model: Model, mites: int, day: int, limit: float, until: float
) -> tuple[int, int, float, float]:
    if (mites := read_whole("`mites`", mites, least=1)) > _MOST_MITES:
        raise BroodcastError(f"`mites` is past the limit of {_MOST_MITES:,}")
    if (day := read_whole("`day`", day, least=0)) >= YEAR:
        raise BroodcastError(f"`day` counts from 0, when the brood season opens, to {YEAR - 1}")
    with located("`limit`"):
        if not 0 < (limit := read_number(limit)) <= 1e12:
            raise BroodcastError(f"must be a positive number of mites up to 1e12, not {limit:g}")
    with located("`until`"):
        if not 1 <= (until := read_number(until)) <= _MOST_DAYS:
            raise BroodcastError(f"must be from 1 to {_MOST_DAYS:,} days, not {until:g}")
    if not 0 < model.parameters.get("season", YEAR) <= YEAR:
        raise BroodcastError(f"season must be above 0 and at most {YEAR} days")
    for name in CHOSEN:
        if model.definition.parameters[name].basis == "user":
            raise BroodcastError(f"treat chooses {name} itself. To try dates of your own, use run.")
    return mites, day, limit, until
