"""The part of `risk` that takes a fit."""

import os
from dataclasses import replace

from broodcast.commands.fit.result import Fit, as_fit
from broodcast.commands.risk.result import Risk
from experiments.extinction.posterior import assess_over
from experiments.extinction.question import Effort
from lifecycles.model import Model
from lifecycles.passage import Passage


def risk_over(
    given: Fit | str | os.PathLike[str],
    model: Model,
    passage: Passage,
    method: str,
    every: float,
    effort: Effort,
) -> Risk:
    fit = as_fit(given)
    found, posterior = assess_over(fit, model, passage, method, every, effort)
    notes = (*found.notes, *(f"Warning from the fit: {warning}" for warning in fit.warnings))
    return Risk(**vars(replace(found, notes=notes)), posterior=posterior)
