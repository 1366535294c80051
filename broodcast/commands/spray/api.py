"""The function under `spray`."""

import datetime as dt
from dataclasses import asdict

from broodcast.commands.spray.result import Spray
from broodcast.commands.traps.api import traps as estimate_from_traps
from broodcast.commands.traps.result import Traps
from broodcast.commands.work import working
from broodcast.sheets import Source
from broodcast.sheets.calendar import one_date
from experiments.execution.engines import ODE
from experiments.field.spraying import after_first_catch, choose_days, spreads, with_insecticide
from experiments.plan import make_plan
from lifecycles.errors import located
from lifecycles.format.typed_numbers import read_whole
from lifecycles.loading import ModelLike, as_model
from lifecycles.model import whole_start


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
    `first_catch` turns the day into dates. By default it is the traps' first sustained catch.
    With `replicates`, the spread under chance is simulated and not approximated.

        spray(load("casebearer").replace(parameters={"k": 0.5}))   # a weaker insecticide
        spray(load("casebearer").replace(parameters={"a": 9}))     # not day 9: all days are tried
    """
    with working(locals()) as options:
        chosen = with_insecticide(as_model(model))
        if options.replicates is not None:
            read_whole("`replicates`", options.replicates, least=2)
        with located("`first_catch`"):
            date = None if first_catch is None else one_date(first_catch, None)
        if traps is not None and not isinstance(traps, Traps):
            traps = estimate_from_traps(traps, seed=options.seed)
        interval: tuple[int, ...] = ()
        if traps is not None:
            chosen = chosen.replace(initial={"P": traps.pupae})
            interval, date = (traps.pupae_low, traps.pupae_high), date or traps.first_catch
        # This says what is wrong with a negative rate or a runaway, as `run` would.
        make_plan(chosen.replace(parameters={"a": 0}), options.on(ODE), every=chosen.until)
        pupae = int(whole_start(chosen)[chosen.stages.index("P")])
        best, *ends = choose_days(chosen, [pupae, *interval])
        chosen = chosen.replace(parameters={"a": best.day})
        sprayed, untreated, replicates = spreads(chosen, best, options)
    return Spray(
        **asdict(best),
        model=chosen,
        after_first_catch=after_first_catch(best.day, best.day),
        interval=tuple(ends),
        spread=sprayed,
        untreated_spread=untreated,
        replicates=replicates,
        seed=options.seed,
        traps=traps,
        first_catch=date,
    )
