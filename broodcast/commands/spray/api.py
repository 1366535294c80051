"""The function under `spray`."""

import datetime as dt

from abm.streams import choose_seed
from broodcast.commands.spray.result import Spray
from broodcast.commands.traps.api import traps
from broodcast.commands.traps.result import Traps
from broodcast.output.progress import showing_progress
from broodcast.sheets import Source
from broodcast.sheets.calendar import one_date
from experiments.field.spraying import advise, with_insecticide
from lifecycles.errors import located
from lifecycles.loading import ModelLike, as_model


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
    with located("`first_catch`"):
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
