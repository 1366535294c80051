"""The functions under `risk`, `allee` and `sweep`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from broodcast.commands.risk.result import Risk
from broodcast.output.progress import showing_progress
from experiments.execution.dispatch import working_on
from experiments.extinction.risk import assess, choose_effort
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
    """The chance that `of` falls to `below` or less, at any moment up to `until`.

    `of` is an expression of the stages in individuals, by default all the living ones. `method` is
    "ensemble", "master", "splitting" or "auto". Sampling goes on until the interval is no wider
    than `precision`. With a `posterior`, which is a fit or its folder, the fitted values are drawn
    from it: the chance is then the mean over the draws, and the interval holds 95% of their risks.

        risk("foulbrood", of="LI").probability   # that the infection is ever gone
        run("foulbrood").zero["LI"]              # not the same: that it is gone at an output time
    """
    chosen = as_model(model).replace(until=until)
    passage = choose_passage(chosen, of, below)
    with working_on(scheduler), showing_progress(progress) as report:
        effort = choose_effort(
            engine, replicates, seed, workers, max_events, report, precision, tolerance
        )
        if posterior is not None:
            from broodcast.commands.risk.posterior import risk_over

            return risk_over(posterior, chosen, passage, method, every, effort)
        sampled = engine is not None or replicates is not None
        return Risk(**vars(assess(chosen, passage, method, every, effort, sampled)))
