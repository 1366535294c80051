"""Caraveo Balderas 2022: the population from trap catches, and the spray day on the calendar."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from experiments.field.seasons import Seasons
from experiments.field.spraying import after_first_catch
from experiments.field.trapping import (
    PRIOR,
    PUPAE_PER_MALE,
    SAMPLES,
    bootstrap_tests,
    count_males,
    fit_flight,
)
from experiments.ledger.claim import STANDARD_ERRORS, Claim
from experiments.ledger.inquiry import Inquiry
from experiments.ledger.schema import Printed
from lifecycles.model import with_preset

# Table 3.5: La Esperanza, weeks 15 to 19 of 2014, collected by CESAVE.
_CATCHES = (4, 45, 118, 20, 3)
_WIDER_INTERVAL = (
    "The interval holds each number of males whose relative likelihood (Equation B.3) is at least "
    "0.15. We compute 192 to 425. The thesis found its slightly narrower ends numerically."
)
# The 48 scenarios of chapter 4.
_PRESETS = ("field-1", "field-2", "field-3", "field-4")
_INSECTICIDES = ((0.5, 1), (10, 1), (0.5, 4), (10, 4))
_PUPAE, _DAYS = (456, 386, 846), range(15)


def trap_statistics(inquiry: Inquiry) -> Iterator[Claim]:
    census = count_males(sum(_CATCHES), PRIOR)
    flight = fit_flight(range(1, len(_CATCHES) + 1), _CATCHES)
    row, where = inquiry.row, "section 3.4.2"
    yield row(where, "overwintering males", "228", census.males)
    yield row(where, "overwintering pupae", "456", PUPAE_PER_MALE * census.males)
    for end, value, ours, found in (
        ("low", "193", "192", census.low),
        ("high", "423", "425", census.high),
    ):
        printed = Printed(value=value, ours=ours, evidence=_WIDER_INTERVAL)
        yield row(where, f"the {end} end of the 95% interval for the males", printed, found)
    yield row("annex B.3", "the flight curve's shape", "4.07", flight.shape)
    yield row("annex B.3", "the flight curve's scale", "2.59", flight.scale)

    tests = {test.name: test for test in bootstrap_tests(flight, census, SAMPLES, inquiry.seed)}
    claim = "the model is not rejected: p, with the total random"
    yield row("annex B.4", claim, "> 0.05", tests["random total"].p_value, origin="interpretation")
    for name, statistic, p in (
        ("fixed total", "17.60", "0.0052"),
        ("random total", "25.06", "0.102"),
    ):
        error = math.sqrt(float(p) * (1 - float(p)) / SAMPLES)
        yield inquiry.reference(f"Pearson's D, with a {name}", statistic, tests[name].statistic)
        claim = f"its bootstrap p, with a {name}"
        # One more standard error, for the reference's own and for the skew of so small a count.
        yield inquiry.reference(claim, p, tests[name].p_value, margin=(STANDARD_ERRORS + 1) * error)
    claim = "the curve is rejected: p, with it refitted to each sample"
    yield inquiry.reference(claim, "< 0.005", tests["refitted"].p_value)


def spray_calendar(inquiry: Inquiry) -> Iterator[Claim]:
    models = (
        with_preset(inquiry.model, preset).replace(parameters={"k": k, "c": c})
        for preset, (k, c) in product(_PRESETS, _INSECTICIDES)
    )
    # By preset and insecticide, then by pupae.
    days = np.array([Seasons(model).damage(_DAYS, _PUPAE).argmin(axis=1) for model in models])
    early, late = after_first_catch(int(days.min()), int(days.max()))
    row, moved = inquiry.row, int(np.count_nonzero(np.ptp(days, axis=1)))
    yield row("section 4.1", "scenarios whose best day depends on the pupae", "0", moved)
    yield row("section 4.2", "the earliest spray, in days after the first catch", "12", early)
    yield row("section 4.2", "the latest spray, in days after the first catch", "20", late)
    outside = max(early - 14, 14 - late, 0)
    yield row("section 4.2", "days by which the growers' 14 falls outside those", "0", outside)


CHECKS = (trap_statistics, spray_calendar)
