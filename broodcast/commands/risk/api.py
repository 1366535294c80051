"""The function under `risk`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from broodcast.commands.risk.assessment import assess
from broodcast.commands.risk.result import Risk
from broodcast.commands.work import working
from lifecycles.loading import ModelLike, as_model
from lifecycles.passage import choose_passage

if TYPE_CHECKING:
    from broodcast.commands.fit.result import Fit


def risk(
    model: ModelLike,
    *,
    of: str | None = None,
    below: float = 0,
    until: float | None = None,
    posterior: Fit | str | os.PathLike[str] | None = None,
    method: str = "auto",
    precision: float | None = None,
    every: float = 1,
    engine: str | None = None,
    tolerance: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Risk:
    """The chance that `of` drops to `below` or less, at any moment up to `until`.

    With a level above 0, this is the risk of quasi-extinction.
    `of` is an expression of the stages in individuals, by default all the living ones. `method` is
    "ensemble", "master", "splitting" or "auto". Sampling goes on until the interval is no wider
    than `precision`. With a `posterior`, which is a fit or its folder, the fitted values are drawn
    from it: the chance is then the mean over the draws, and the interval holds 95% of their risks.

        risk("foulbrood", of="LI").probability   # that the infection is ever gone
        run("foulbrood").zero["LI"]              # not the same: that it is gone at an output time
    """
    with working(locals()) as options:
        chosen = as_model(model).replace(until=until)
        passage = choose_passage(chosen, of, below)
        if posterior is None:
            return assess(chosen, passage, method, every, options)
        from broodcast.commands.risk.posterior import as_fit, assess_over

        return assess_over(as_fit(posterior), chosen, passage, method, every, options)
