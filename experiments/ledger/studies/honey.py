"""Romero-Leiton et al. 2022, section 2: the regression of honey production on colonies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec

from experiments.field.elasticity import YEARS, Regression, Window, regress
from experiments.ledger.inquiry import Inquiry
from experiments.ledger.verdicts import Claim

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
_RIGHT_DEVIANCES = {
    1985: (("32.33", "32.33", "31.28"), "The printed column nearly repeats that of 1990."),
    2005: (
        ("16.91", "16.37", "14.25"),
        "The printed value is the deviance that the term explains.",
    ),
}
_R_SQUARED_FROM_F = "The table's own F values give this."
_HALF_WIDTH = "The table's own F for colonies implies about this."


@dataclass(frozen=True)
class _Printed:
    where: str
    claim: str
    value: str
    measure: Callable[[Regression], float]
    right: str = ""
    evidence: str = ""


def honey_yield(inquiry: Inquiry) -> Iterator[Claim]:
    why = ""
    if inquiry.usda is None:
        why = "The claims about honey yield need `usda='FILE'`."
    elif find_spec("statsmodels") is None:
        why = "The claims about honey yield need statsmodels, from the fit extra."
    found = None if why else regress(Regression, inquiry.usda)
    for one in (*_in_the_text(), *_in_the_table()):
        if found is None:
            yield inquiry.skipped(one.where, one.claim, one.value, why)
            continue
        try:
            computed = one.measure(found)
        except KeyError as lacking:
            row = inquiry.skipped(one.where, one.claim, one.value, "")
            yield replace(row, status="fails", evidence=f"This file's fit has no {lacking}.")
        else:
            yield inquiry.row(
                one.where, one.claim, one.value, computed, right=one.right, evidence=one.evidence
            )


def _window(found: Regression, start: int) -> Window:
    return {window.start: window for window in found.windows}[start]


def _of_term(start: int, term: str, measure: str, found: Regression) -> float:
    return float(getattr({t.name: t for t in _window(found, start).terms}[term], measure))


def _r_squared(start: int, found: Regression) -> float:
    return 100 * _window(found, start).r_squared


def _half_width(start: int, found: Regression) -> float:
    return (_window(found, start).high - _window(found, start).low) / 2


def _in_the_table() -> Iterator[_Printed]:
    for start, rows in _TABLE_1.items():
        years = f"{start}-{start + YEARS - 1}"
        rights, evidence = _RIGHT_DEVIANCES.get(start, (("", "", ""), ""))
        for term, (deviance, f, p), right in zip(_TERMS, rows, rights, strict=True):
            of = partial(partial, _of_term, start, term)
            claim = f"{years}: residual deviance after {term}"
            yield _Printed("Table 1", claim, deviance, of("residual_deviance"), right, evidence)
            yield _Printed("Table 1", f"{years}: F of {term}", f, of("f"))
            yield _Printed("Table 1", f"{years}: p of {term}", p, of("p_value"))
        printed, right = _R_SQUARED[start]
        measure = partial(_r_squared, start)
        yield _Printed("Table 1", f"{years}: R², in %", printed, measure, right, _R_SQUARED_FROM_F)


def _in_the_text() -> Iterator[_Printed]:
    def elasticity(start: int, found: Regression) -> float:
        return _window(found, start).elasticity

    text = partial(_Printed, "section 2")
    why = "39 states over five years are 195. The first window has four years, and 156."
    yield text("rows in a window", "194", lambda found: _window(found, 2015).n, "195", why)
    yield text(
        "windows in which area lowers the AIC",
        "0",
        lambda found: sum(window.aic_change["area"] < 0 for window in found.windows),
    )
    yield text(
        "covariates that differ from year and latitude",
        "0",
        lambda found: len({*found.covariates} ^ {"year", "latitude"}),
    )
    for start, estimate, half, right in (
        (1985, "1.14", "0.06", "0.077"),
        (2015, "1.05", "0.02", "0.034"),
    ):
        yield text(f"the elasticity from {start}", estimate, partial(elasticity, start))
        yield text(
            f"half its 95% interval, from {start}",
            half,
            partial(_half_width, start),
            right,
            _HALF_WIDTH,
        )
    yield text(
        "the fall in the elasticity, in %",
        "8",
        lambda found: 100 * (1 - elasticity(2015, found) / elasticity(1985, found)),
    )


CHECKS = (honey_yield,)
