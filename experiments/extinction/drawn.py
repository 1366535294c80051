"""How a risk was drawn from a fit. It stands apart so that a plain risk need not import fitting."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Posterior:
    names: tuple[str, ...]
    # The fit's method.
    method: str
    draws: int
    # Of the mean over the draws, which is the risk that is reported.
    standard_error: float
    # The risk if the estimates were the truth.
    at_estimates: float
