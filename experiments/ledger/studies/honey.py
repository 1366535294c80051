"""Romero-Leiton et al. 2022, section 2: the regression of honey production on colonies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec

from experiments.field.elasticity import YEARS, Regression, Window, regress
from experiments.ledger.claim import Claim
from experiments.ledger.inquiry import Inquiry
from experiments.ledger.schema import Printed

_TERMS = ("colonies", "year", "latitude")
# By first year. For each term, its residual deviance, F and p.
_TABLE_1 = {
    1985: (("25.85", "866.09", "< 0.001"), ("23.49", "0.02", "0.88"), ("21.59", "5.06", "0.02")),
    1990: (
        ("25.82", "2677.3", "< 0.001"),
        ("23.49", "20.54", "< 0.001"),
        ("21.59", "16.84", "< 0.001"),
    ),
    1995: (
        ("22.03", "3353.08", "< 0.001"),
        ("22.01", "0.176", "0.67"),
        ("19.98", "19.427", "< 0.001"),
    ),
    2000: (("21.91", "2936.38", "< 0.001"), ("21.90", "0.138", "0.71"), ("20.94", "8.72", "0.003")),
    2005: (
        ("319.93", "4287.30", "< 0.001"),
        ("0.53", "7.13", "0.008"),
        ("2.12", "28.41", "< 0.001"),
    ),
    2010: (
        ("16.53", "4570.48", "< 0.001"),
        ("16.53", "0.01", "0.89"),
        ("15.15", "17.39", "< 0.001"),
    ),
    2015: (
        ("18.36", "3792.62", "< 0.001"),
        ("18.21", "1.69", "0.19"),
        ("17.16", "11.67", "< 0.001"),
    ),
}
# In %: as printed, and as it should be.
_R_SQUARED = {
    1985: ("60", "85.1"),
    1990: ("81", "93.4"),
    1995: ("83", "94.6"),
    2000: ("82", "93.9"),
    2005: ("93", "95.8"),
    2010: ("91", "96.0"),
    2015: ("88", "95.2"),
}
# By first year: the right residual deviances, what the printed ones contradict, and how.
_DEVIANCE_ERRATA = {
    1985: (
        ("32.33", "32.33", "31.28"),
        "the F values beside it",
        "A fall from 25.85 to 23.49 would give the year an F of about 20, and the table has 0.02. "
        "The three deviances nearly repeat those of 1990-1994.",
    ),
    2005: (
        ("16.91", "16.37", "14.25"),
        "the column's heading",
        "A residual deviance cannot rise when a term is added, yet these go from 0.53 to 2.12. "
        "The three values are the deviance that each term explains.",
    ),
}
_R_SQUARED_EVIDENCE = (
    "With S for the sum of a window's three F values and n for its rows, R² is S / (S + n - 4). "
    "That is more than the printed value in every window."
)
_HALF_WIDTH_EVIDENCE = (
    "Half the interval is at least 1.96 times the elasticity, divided by the root of the sum of "
    "the window's F values. That is 0.076 from 1985 and 0.033 from 2015."
)


@dataclass(frozen=True)
class _RegressionClaim:
    """A printed value, with the function that reads ours from the regression."""

    where: str
    claim: str
    printed: Printed
    measure: Callable[[Regression], float]


def honey_yield(inquiry: Inquiry) -> Iterator[Claim]:
    why = ""
    if inquiry.usda is None:
        why = "The claims about honey yield need `usda='FILE'`."
    elif find_spec("statsmodels") is None:
        why = "The claims about honey yield need statsmodels, from the fit extra."
    found = None if why else regress(Regression, inquiry.usda)
    for one in (*_in_the_text(), *_in_the_table()):
        if found is None:
            yield inquiry.skipped(one.where, one.claim, one.printed.value, why)
            continue
        try:
            computed = one.measure(found)
        except KeyError as lacking:
            row = inquiry.skipped(one.where, one.claim, one.printed.value, "")
            yield replace(row, status="fails", evidence=f"This file's fit has no {lacking}.")
        else:
            yield inquiry.row(one.where, one.claim, one.printed, computed)


def _window(found: Regression, start: int) -> Window:
    return {window.start: window for window in found.windows}[start]


def _of_term(start: int, term: str, measure: str, found: Regression) -> float:
    return float(getattr({t.name: t for t in _window(found, start).terms}[term], measure))


def _r_squared(start: int, found: Regression) -> float:
    return 100 * _window(found, start).r_squared


def _half_width(start: int, found: Regression) -> float:
    return (_window(found, start).high - _window(found, start).low) / 2


def _in_the_table() -> Iterator[_RegressionClaim]:
    cell = partial(_RegressionClaim, "Table 1")
    for start, rows in _TABLE_1.items():
        years = f"{start}-{start + YEARS - 1}"
        rights, contradicts, evidence = _DEVIANCE_ERRATA.get(start, (("", "", ""), "", ""))
        for term, (deviance, f, p), right in zip(_TERMS, rows, rights, strict=True):
            of = partial(partial, _of_term, start, term)
            printed = Printed(
                value=deviance, right=right, contradicts=contradicts, evidence=evidence
            )
            yield cell(f"{years}: residual deviance after {term}", printed, of("residual_deviance"))
            yield cell(f"{years}: F of {term}", Printed(value=f), of("f"))
            yield cell(f"{years}: p of {term}", Printed(value=p), of("p_value"))
        value, right = _R_SQUARED[start]
        printed = Printed(
            value=value,
            right=right,
            contradicts="the F values beside it",
            evidence=_R_SQUARED_EVIDENCE,
        )
        yield cell(f"{years}: R², in %", printed, partial(_r_squared, start))


def _in_the_text() -> Iterator[_RegressionClaim]:
    def elasticity(start: int, found: Regression) -> float:
        return _window(found, start).elasticity

    text = partial(_RegressionClaim, "section 2")
    rows = Printed(
        value="194",
        right="195",
        contradicts="the same section's 39 states with complete records",
        evidence="Over five years those states make 195 rows. In the authors' data the first "
        "window has only four years, and 156 rows.",
    )
    yield text("rows in a window", rows, lambda found: _window(found, 2015).n)
    yield text(
        "windows in which area lowers the AIC",
        Printed(value="0"),
        lambda found: sum(window.aic_change["area"] < 0 for window in found.windows),
    )
    yield text(
        "covariates that differ from year and latitude",
        Printed(value="0"),
        lambda found: len({*found.covariates} ^ {"year", "latitude"}),
    )
    for start, estimate, half, right in (
        (1985, "1.14", "0.06", "0.077"),
        (2015, "1.05", "0.02", "0.034"),
    ):
        claim = f"the elasticity from {start}"
        yield text(claim, Printed(value=estimate), partial(elasticity, start))
        printed = Printed(
            value=half, right=right, contradicts="Table 1's F values", evidence=_HALF_WIDTH_EVIDENCE
        )
        yield text(f"half the 95% interval of {claim}", printed, partial(_half_width, start))
    yield text(
        "the fall in the elasticity, in %",
        Printed(value="8"),
        lambda found: 100 * (1 - elasticity(2015, found) / elasticity(1985, found)),
    )


CHECKS = (honey_yield,)
