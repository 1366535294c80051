"""Say what `traps` found."""

from collections.abc import Iterator

from scipy.special import betaincinv

from broodcast.commands.traps.result import Traps
from broodcast.output.blocks import Block, Heading, Table
from broodcast.sheets.wording import several
from experiments.field.phenology import biofix, lull_between_flights, peak_stage, resumption
from experiments.field.trapping import Males, Prior

TESTS = {
    "refitted": "same total, curve refitted",
    "fixed total": "same total, same curve",
    "random total": "random total, same curve",
}
_SIGNIFICANT = 0.05
# A last visit with more than this share of the catch has not seen the flight out.
_STILL_FLYING = 0.1


def findings(traps: Traps) -> list[Block]:
    own = Males(traps.prior, traps.males, traps.low, traps.high)
    priors = [
        (
            f"{_beta(m.prior)} (used)" if m is own else _beta(m.prior),
            _chance(m.prior),
            f"{m.males:,}",
            f"{m.low:,} to {m.high:,}",
        )
        for m in (own, *traps.other_priors)
    ]
    peaked = has_peaked(traps)
    return [
        Heading("The overwintering population, from trap catches"),
        *traps.notes,
        *(_fitted_flight(traps) if peaked else [_flight_so_far(traps)]),
        Table(
            "Males, under each prior",
            ("prior", "chance of capture", "males", "interval"),
            priors,
            [1, 2, 3],
        ),
        _estimate(traps) if peaked else _estimate_so_far(traps),
        rests_on(traps),
        *([_verdict(traps)] if peaked else []),
        *on_the_first_catch(traps),
        *cautions(traps),
    ]


def has_peaked(traps: Traps) -> bool:
    """Whether the catches have fallen from a peak. Until then, no flight curve is shown."""
    return peak_stage(traps.weeks, traps.catches) == "passed"


def _fitted_flight(traps: Traps) -> list[Table]:
    visits = zip(traps.visits, traps.catches, traps.expected, strict=True)
    flight = [(visit, f"{catch:,}", f"{expected:,.1f}") for visit, catch, expected in visits]
    tests = [(TESTS[t.name], _statistic(t.statistic), f"{t.p_value:.2g}") for t in traps.tests]
    return [
        Table(
            f"The flight: a Weibull with shape {traps.shape:.5g} and scale {traps.scale:.5g} weeks",
            ("visit", "catch", "expected"),
            flight,
            [1, 2],
        ),
        Table(
            f"Its fit, over {traps.replicates:,} bootstrap samples with seed {traps.seed}",
            ("samples", "Pearson's D", "p"),
            tests,
            [1, 2],
        ),
    ]


def _flight_so_far(traps: Traps) -> Table:
    rows = [(visit, f"{catch:,}") for visit, catch in zip(traps.visits, traps.catches, strict=True)]
    return Table("The flight so far: it is too soon for a curve", ("visit", "catch"), rows, [1])


def _estimate(traps: Traps) -> str:
    return (
        f"About {traps.males:,} males overwintered, with a likelihood interval of "
        f"{traps.low:,} to {traps.high:,}. With the females that is {traps.pupae:,} pupae "
        f"({traps.pupae_low:,} to {traps.pupae_high:,}). Under the prior, such an interval "
        f"holds the true number in {traps.coverage:.0%} of seasons."
    )


def _estimate_so_far(traps: Traps) -> str:
    return (
        f"About {traps.males:,} males have flown so far, with a likelihood interval of "
        f"{traps.low:,} to {traps.high:,}. With the females that is {traps.pupae:,} pupae "
        f"({traps.pupae_low:,} to {traps.pupae_high:,}). More than that overwintered."
    )


def _beta(prior: Prior) -> str:
    return f"Beta({prior[0]:g}, {prior[1]:g})"


def _chance(prior: Prior) -> str:
    low, high = betaincinv(*prior, [0.025, 0.975])
    digits = 0 if low > 0.02 and high - low > 0.1 else 1
    return f"{prior[0] / sum(prior):.{digits}%} ({low:.{digits}%} to {high:.{digits}%})"


def _statistic(value: float) -> str:
    return f"{value:.2f}" if value < 1e6 else f"{value:.3g}"


def rests_on(traps: Traps, subject: str = "The estimate") -> str:
    """The sentence on the prior, which the catches cannot test."""
    return (
        f"{subject} rests on the {_beta(traps.prior)} prior, by which a male is caught with "
        f"chance {_chance(traps.prior)}. The {sum(traps.catches):,} moths that were caught cannot "
        "test that. Set your own with --prior A,B."
    )


def _verdict(traps: Traps) -> str:
    p = f"p = {traps.p_value:.2g}, by the first test"
    if traps.p_value >= _SIGNIFICANT:
        return f"The catches give no evidence against the flight curve ({p})."
    return (
        f"The flight curve fits these catches poorly ({p}). The number of males depends on the "
        "total catch alone, so it stands if these are all of one flight."
    )


def on_the_first_catch(traps: Traps) -> Iterator[str]:
    """Sentences on early moths that are strays, or may be."""
    catches, visits = traps.catches, traps.visits
    start = biofix(catches)
    if start:
        strays = several(sum(catches[:start]), "stray moth")
        yield (
            f"The flight is dated from {visits[start]}, the first of two visits in a row with "
            f"moths (the biofix), and not from {visits[0]}. The {strays} before it counted only "
            "towards the population."
        )
    if (later := resumption(traps.weeks, catches)) is not None:
        yield (
            f"Caution: the flight is dated from {visits[start]}, but the traps were then empty "
            f"until {visits[later]}. If the earlier moths were strays, dates that are reckoned "
            "from them are too early: give spray the later one, with --first-catch DATE."
        )


def cautions(traps: Traps) -> Iterator[str]:
    """Sentences on catches that do not look like the whole of one flight."""
    catches, stage = traps.catches, peak_stage(traps.weeks, traps.catches)
    if stage != "passed":
        state = "are still rising, so the peak has not come"
        if stage == "level":
            state = "have not clearly fallen, so the peak may not have come"
        yield (
            f"Caution: the flight may not be over. At the last visit ({traps.visits[-1]}) the "
            f"catches {state}. Moths that are still to come are not in the estimate, which is too "
            "low. Keep trapping, and run this again when the catches fall."
        )
    elif (share := catches[-1] / sum(catches)) > _STILL_FLYING:
        yield (
            f"Caution: the last visit has {share:.0%} of the catch, so the flight may not be over. "
            "Moths that are still to come are not in the estimate, which would then be too low."
        )
    if list(catches) == sorted(catches):
        yield "Caution: the counts never fall. If they are running totals, give each visit's catch."
    if (lull := lull_between_flights(traps.weeks, catches)) is not None:
        yield (
            f"Caution: the catches die down by {traps.visits[lull]} and then rise again, as with a "
            "second flight. Only the first overwintered, so the estimate would be too high. If so, "
            "leave out the later rows."
        )
