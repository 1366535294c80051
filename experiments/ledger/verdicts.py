"""Judge each claim: the printed value against the equations, and those against an ensemble."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import cycle, product

import numpy as np

from experiments.ledger.measures import MEASURES, sampled_risk
from experiments.ledger.schema import Case, Check, Printed, Scenario
from experiments.ledger.trial import Trial, reading
from lifecycles.errors import BroodcastError

# With 64 replicates, an ensemble of a right model is this far out once in 200,000 rows.
STANDARD_ERRORS = 5
# At least this share of the replicates must persist, or die, as the equations do.
MOST = 0.95
_CLOSED_FORM = 1e-6
_BOUNDS = {"<": operator.lt, ">": operator.gt}


@dataclass(frozen=True)
class Claim:
    """A row of the ledger. Values are in the equations' units."""

    model: str
    where: str
    claim: str
    # As the source has it, and as a number. For a bound such as "< 1", the number is the bound.
    printed: str
    published: float
    computed: float | None
    # The mean over a large ensemble, and its standard error.
    ensemble: float | None
    standard_error: float | None
    # "agrees", "erratum", "fails" or "skipped".
    status: str
    # For an erratum, the right value. `evidence` says how that is known, or why a claim fails.
    right: str
    evidence: str


def judge(trial: Trial, scenario: Scenario, case: Case) -> Iterator[Claim]:
    left = iter(case.published)
    label = ", ".join(filter(None, (scenario.label, case.label)))
    for check in scenario.checks:
        given = cycle(check.published) if check.published else left
        for entry, (of, at) in enumerate(product(check.of, check.at)):
            claim = f"{label}: " * bool(label) + check.claim.format(of, at=at)
            one = {"claim": claim, "of": [of], "at": [at], "values": check.values or case.values}
            yield _row(trial, check.model_copy(update=one), entry, next(given))


def _row(trial: Trial, check: Check, entry: int, printed: Printed) -> Claim:
    text, margin = printed.value, 0.0 if printed.exact else None
    computed = mean = error = None
    try:
        if printed.closed_form:
            text = "nan"
            found = np.ravel(getattr(trial.study, printed.closed_form)(trial.model.parameters))
            text = f"{found[entry % len(found)]:.9g}"
            margin = _CLOSED_FORM * abs(float(text))
        if check.measure == "sampled_risk":
            mean, error = sampled_risk(trial, check.of[0])
            computed = mean
            margin = STANDARD_ERRORS * math.hypot(error, printed.standard_error)
        else:
            computed = float(MEASURES[check.measure](trial, check, check.of[0]))
        if check.estimate:
            mean, error = _estimate(trial, check.estimate.replace("{}", check.of[0]))
    except (BroodcastError, ArithmeticError, ValueError) as obstacle:  # As in a printed root.
        fault = f"It cannot be computed: {obstacle}."
    else:
        fault = fault_in(text, margin, printed.right, computed)
        if mean is not None and error is not None:
            allowed = 1 - MOST if check.measure == "persists" else STANDARD_ERRORS * error
            if not abs(mean - computed) <= allowed:
                fault = fault or "The ensemble does not bear out the equations."
    return Claim(
        model=trial.model.name,
        where=check.where,
        claim=check.claim,
        printed=text,
        published=float(text.lstrip("<> ")),
        computed=computed,
        ensemble=mean,
        standard_error=error,
        status="fails" if fault else "erratum" if printed.right else "agrees",
        right=printed.right,
        evidence=fault or " ".join(printed.evidence.split()),
    )


def fault_in(text: str, margin: float | None, right: str, computed: float) -> str:
    if not right:
        return "" if holds(text, computed, margin) else "The equations do not give this value."
    if not holds(right, computed):
        return "The equations do not give the corrected value."
    return "The printed value is not wrong after all." * holds(text, computed, margin)


def holds(text: str, computed: float, margin: float | None = None) -> bool:
    """By default to less than one unit of the last digit, since the sources often truncate."""
    if text[0] in _BOUNDS:
        return bool(_BOUNDS[text[0]](computed, float(text[1:])))
    if margin is None:
        return abs(computed - float(text)) < 10.0 ** int(Decimal(text).as_tuple().exponent)
    return abs(computed - float(text)) <= margin + 1e-12 * abs(computed)


def _estimate(trial: Trial, text: str) -> tuple[float, float]:
    model, ends = trial.ends
    values = reading(model, text)(ends)
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
