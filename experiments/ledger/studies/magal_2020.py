"""Magal, Webb and Wu 2020, as reviewed in section 1.3.5 of García Hernández 2025."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from experiments.ledger.claim import STANDARD_ERRORS, Claim
from experiments.ledger.inquiry import Inquiry
from experiments.ledger.schema import Printed
from experiments.ledger.solved_model import replicates
from lifecycles.arrays import Floats
from lifecycles.model import Model, with_preset
from odes.counterpart import solve
from odes.published import magal_2019, magal_2020

_REVIEW = "review, section 1.3.5"
_LONG_RUN, _SETTLED_SHARE = 730, 20
_FIELD_ROUND_THE_HIVE = Printed(
    value="> 1",
    ours="0.48",
    evidence="The review says that more foragers are contaminated when many return to yesterday's "
    "place (a high q). It gives no map. On ours, those foragers wander further from the hive, "
    "which takes them out of a sprayed field that surrounds it.",
)


def printed_equations(inquiry: Inquiry) -> Iterator[Claim]:
    ours = _path(inquiry.model, 12)
    theirs = magal_2020.path(ours[0].tolist(), 12, inquiry.model.parameters)
    claim = "relative gap from the printed equations, by finite differences"
    yield inquiry.row(_REVIEW, claim, "< 1e-3", _gap(ours, theirs), origin="transcription")


def uniform_map(inquiry: Inquiry) -> Iterator[Claim]:
    model = with_preset(inquiry.model, "uniform")
    ours = _path(model, 50)
    theirs = magal_2019.path(ours[0].tolist(), 50, model.parameters)
    claim = "uniform: relative gap from the printed map of magal-2019"
    yield inquiry.reference(claim, "< 1e-10", _gap(ours, theirs))
    for stage, printed, ends in zip(model.stages, ("15559.28", "1212.64"), ours[-1], strict=True):
        yield inquiry.reference(f"uniform: {stage} on day 50", printed, ends)


def agents(inquiry: Inquiry) -> Iterator[Claim]:
    model = inquiry.model.replace(size=0.05, until=6)
    runs = replicates(model, inquiry.seed, model.until)
    for stage in model.stages:
        ode, mean, sd = (x[stage][-1] / model.size for x in (runs.ode, runs.mean, runs.sd))
        error = sd / math.sqrt(runs.replicates)
        claim = f"standard errors between the agents and the equations, for {stage} on day 6"
        row = inquiry.reference(claim, f"< {STANDARD_ERRORS}", abs(mean - ode) / error)
        yield replace(row, ensemble=mean, standard_error=error)


def memory(inquiry: Inquiry) -> Iterator[Claim]:
    def ratio(model: Model) -> float:
        high, low = (_path(model, _SETTLED_SHARE, q=q)[-1] for q in (0.9, 0))
        return float(high[1] / high.sum() / (low[1] / low.sum()))

    claim = "share contaminated with q = 0.9, over that with q = 0"
    yield inquiry.row(_REVIEW, f"a distant field: {claim}", "> 1", ratio(inquiry.model))
    surrounded = ratio(inquiry.model.replace(parameters={"distance": 0}))
    claim = f"a field round the hive: {claim}"
    yield inquiry.row(_REVIEW, claim, _FIELD_ROUND_THE_HIVE, surrounded)


def collapse(inquiry: Inquiry) -> Iterator[Claim]:
    model = with_preset(inquiry.model, "collapsing")
    for label, changes, printed in (
        ("collapsing", {}, "< 1"),
        ("collapsing, but with p = 0.8", {"p": 0.8}, "> 10000"),
        ("collapsing, but with q = 0", {"q": 0.0}, "> 10000"),
    ):
        claim = f"p and q decide a collapse. {label}: foragers on day {_LONG_RUN}"
        foragers = _path(model, _LONG_RUN, **changes)[-1].sum()
        yield inquiry.row(_REVIEW, claim, printed, foragers, origin="interpretation")


def _path(model: Model, days: int, **changes: float) -> Floats:
    """The equations' totals at each day's end, in the equations' units."""
    model = model.replace(parameters=changes, size=1, until=days)
    return solve(model, list(model.initial.values()), np.arange(days + 1.0)).counts


def _gap(ours: Floats, theirs: Floats) -> float:
    return float((np.abs(ours - theirs) / theirs.max(axis=0).clip(1e-9)).max())


CHECKS = (printed_equations, uniform_map, agents, memory, collapse)
