"""Escobar 2022: mu, tau and c from 18 weekly counts of larvae.

The paper's own counts are not printed. What does not depend on their luck is checked, by the
profile likelihood, which needs no extra and agrees here with the posterior.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from experiments.execution.options import Options
from experiments.fitting.counts import Counts
from experiments.fitting.inference import Fitting, fitted
from experiments.fitting.noise import read_noise
from experiments.fitting.simulated import simulated_counts
from experiments.ledger.claim import STANDARD_ERRORS, Claim
from experiments.ledger.inquiry import Inquiry
from experiments.ledger.schema import Printed
from experiments.ledger.solved_model import solution
from experiments.summary import Z_95
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

_DAYS = np.arange(0.0, 120, 7)
_UNDERCOUNT = "binomial:LS=0.85,LI=0.8"
# The median, the interval's width, and the last digit of its coarser end.
_TABLE_3 = {
    "mu": ("0.0383", "0.0122", 1e-4),
    "tau": ("9.9e-5", "3.9e-6", 1e-6),
    "c": ("0.5005", "0.0080", 1e-4),
}
# The relative standard error of a 95% interval's width, from the paper's 944 posterior draws.
_WIDTH_ERROR = 0.031
# The equilibrium's median and its interval's width. Where our width is another, it comes last. Ours
# were confirmed by the delta method, with SciPy.
_TABLE_4 = {
    "LS": ("3644.09", "64.6", "79.1"),
    "LI": ("6601.07", "101.2", "83.4"),
    "B": ("3945.4", "322.8", ""),
}
_OTHER_WIDTH = (
    "We refit the paper's likelihood to the expected counts, since its own simulated counts are "
    "not printed. The gap is more than the sampling error of its 944 posterior draws, and we do "
    "not know the cause."
)


def precision_of_a_fit(inquiry: Inquiry) -> Iterator[Claim]:
    """Tables 3 and 4, from a fit to the expected counts, which gives the typical intervals."""
    [means] = _expected_counts(inquiry.model, ["LI"]).values()
    fit, row = _fit(inquiry, Counts(_DAYS, ("LI",) * len(_DAYS), means), "poisson"), inquiry.row
    intervals, equilibrium = fit.intervals(), fit.equilibrium()
    for name, (median, width, digit) in _TABLE_3.items():
        found = intervals[name]
        span = found.high - found.low
        margin = STANDARD_ERRORS * span / (2 * Z_95)
        yield row("Table 3", f"the fitted {name}", median, found.estimate, margin=margin)
        margin = STANDARD_ERRORS * _WIDTH_ERROR * float(width) + digit
        yield row("Table 3", f"the width of its 95% interval: {name}", width, span, margin=margin)
    for stage, (median, width, ours) in _TABLE_4.items():
        if (settled := equilibrium.get(stage)) is None:
            raise BroodcastError(f"{stage} does not settle")
        size = inquiry.model.size
        centre, span = settled.estimate / size, (settled.high - settled.low) / size
        margin = STANDARD_ERRORS * span / (2 * Z_95)
        yield row("Table 4", f"the fitted equilibrium: {stage}", median, centre, margin=margin)
        yield row(
            "Table 4",
            f"the width of its 95% interval: {stage}",
            Printed(value=width, ours=ours, evidence=_OTHER_WIDTH) if ours else width,
            span,
            margin=STANDARD_ERRORS * _WIDTH_ERROR * float(width),
        )


def bias_of_a_fit(inquiry: Inquiry) -> Iterator[Claim]:
    """Whether a fit finds the true values. The paper says so in words, so the bounds are ours."""
    near, far = f"< {STANDARD_ERRORS}", f"> {STANDARD_ERRORS}"
    for where, what, stages, drawn, assumed, printed in (
        ("section 3.7", "Poisson counts", ["LI"], "poisson", "poisson", near),
        ("section 3.7.1", "an undercount, ignored", ["LS", "LI"], _UNDERCOUNT, "poisson", far),
        ("reference", "an undercount, allowed for", ["LS", "LI"], _UNDERCOUNT, _UNDERCOUNT, near),
    ):
        expected, noise = _expected_counts(inquiry.model, stages), read_noise(drawn, stages, stages)
        fit = _fit(inquiry, simulated_counts(_DAYS, expected, noise, inquiry.seed), assumed)
        errors = []
        for name, found in fit.intervals().items():
            truth = inquiry.model.parameters[name]
            end = found.high if truth > found.estimate else found.low
            errors.append(Z_95 * abs((truth - found.estimate) / (end - found.estimate)))
        claim = f"{what}: standard errors from the truth to the worst estimate"
        if where == "reference":
            yield inquiry.reference(claim, printed, max(errors))
        else:
            yield inquiry.row(where, claim, printed, max(errors), origin="interpretation")


def _expected_counts(model: Model, stages: Sequence[str]) -> dict[str, Floats]:
    if missing := [s for s in stages if s not in model.stages]:
        raise BroodcastError(f"the model has no stage {missing[0]}")
    counts = solution(model.replace(until=float(_DAYS[-1])), _DAYS).counts
    if not np.isfinite(counts).all():
        raise BroodcastError("the population runs away")
    return {stage: counts[:, model.stages.index(stage)] for stage in stages}


def _fit(inquiry: Inquiry, counts: Counts, noise: str) -> Fitting:
    with fitted(
        inquiry.model,
        counts,
        Options(inquiry.seed, workers=1),
        free=tuple(_TABLE_3),
        noise=noise,
        method="likelihood",
        priors={},
        steps=None,
    ) as fitting:
        return fitting


CHECKS = (precision_of_a_fit, bias_of_a_fit)
