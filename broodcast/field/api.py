"""The functions under `traps`, `spray` and `yield`."""

import datetime as dt
from collections.abc import Mapping, Sequence

from abm.streams import choose_seed
from broodcast.field.catches import read_catches
from broodcast.field.results import HoneyYield, Spray, Traps
from broodcast.field.usda import read_harvests
from broodcast.progress import showing_progress
from broodcast.sheets import Reading, Source
from broodcast.sheets.calendar import one_date
from experiments.field.elasticity import regress
from experiments.field.spraying import advise, with_insecticide
from experiments.field.trapping import MOST_SAMPLES, PRIOR, SAMPLES, read_prior, take_census
from lifecycles.errors import BroodcastError, located
from lifecycles.extras import require_extra
from lifecycles.loading import ModelLike, as_model
from lifecycles.typed_numbers import read_whole


def traps(
    file: Source,
    *,
    prior: Sequence[float] | None = None,
    gaps: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    words: Mapping[str, float | str | None] | None = None,
    progress: bool = False,
) -> Traps:
    """Estimate the overwintering casebearer population from one flight's weekly catches.

    `file` is a path, a DataFrame, or "la-esperanza" for the example. The estimate rests on `prior`,
    the two numbers of a Beta for the chance that a male is caught, by default (5, 2).
    `gaps` says what a missing count means: "zero", or "later" if the next count includes it.
    `replicates` and `seed` are for the test of fit. The rest settle how the table is read.
    """
    beta, seed = read_prior(PRIOR if prior is None else prior), choose_seed(seed)
    samples = SAMPLES if replicates is None else read_whole("--replicates", replicates, least=100)
    if samples > MOST_SAMPLES:
        raise BroodcastError(f"--replicates is past the limit of {MOST_SAMPLES:,}")
    catches = read_catches(file, Reading(sheet, dates, decimal, columns, words), gaps)
    with showing_progress(progress) as report:
        census = take_census(catches.weeks, catches.counts, beta, samples, seed, report)
    return Traps(
        **vars(census),
        visits=catches.visits,
        first_catch=catches.first_catch,
        gaps=gaps,
        notes=catches.notes,
    )


def spray(
    model: ModelLike = "casebearer",
    *,
    traps: "Traps | Source | None" = None,
    first_catch: dt.date | str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Spray:
    """The whole day on which one spray leaves the least damage.

    `model` is `casebearer` with any preset and values. If it has no insecticide, k is 10.
    `traps` gives the pupae and their interval: a file, or what `broodcast.traps` returned.
    `first_catch` turns the day into dates. By default it is from `traps`, if that has dates.
    With `replicates`, the spread under chance is simulated and not approximated.

        spray(load("casebearer").replace(parameters={"k": 0.5}))   # a weaker insecticide
        spray(load("casebearer").replace(parameters={"a": 9}))     # not day 9: all days are tried
    """
    chosen, seed = with_insecticide(as_model(model)), choose_seed(seed)
    with located("--first-catch"):
        date = None if first_catch is None else one_date(first_catch, None)
    census = traps if traps is None or isinstance(traps, Traps) else _traps(traps, seed=seed)
    interval: tuple[int, ...] = ()
    if census is not None:
        chosen = chosen.replace(initial={"P": census.pupae})
        interval, date = (census.pupae_low, census.pupae_high), date or census.first_catch
    with showing_progress(progress) as report:
        advice = advise(chosen, interval, replicates, seed, workers, report)
    return Spray(**vars(advice), traps=census, first_catch=date)


# In `spray`, the name is an argument's.
_traps = traps


def honey_yield(
    file: Source,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    words: Mapping[str, float | str | None] | None = None,
) -> HoneyYield:
    """Regress log honey production on log colonies, in five-year windows.

    `file` is a path or a DataFrame, with a year, colonies and production in each row. A state,
    its latitude and its area are used if they are there. The rest settle how the table is read.
    """
    require_extra("fit", "statsmodels", "yield")
    harvests = read_harvests(file, Reading(sheet, None, decimal, columns, words))
    return HoneyYield(**vars(regress(harvests)))
