"""Say what `traps` found."""

from collections.abc import Iterator

from scipy.special import betaincinv

from broodcast.commands.traps.result import Traps
from broodcast.output.blocks import Block, Heading, Table
from experiments.field.flight import lull_between_flights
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
    visits = zip(traps.visits, traps.catches, traps.expected, strict=True)
    flight = [(visit, f"{catch:,}", f"{expected:,.1f}") for visit, catch, expected in visits]
    own = Males(traps.prior, traps.males, traps.low, traps.high)
    priors = [
        (
            _beta(m.prior) + " (used)" * (m is own),
            _chance(m.prior),
            f"{m.males:,}",
            f"{m.low:,} to {m.high:,}",
        )
        for m in (own, *traps.other_priors)
    ]
    tests = [(TESTS[t.name], _statistic(t.statistic), f"{t.p_value:.2g}") for t in traps.tests]
    return [
        Heading("The overwintering population, from trap catches"),
        *traps.notes,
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
        Table(
            "Males, under each prior",
            ("prior", "chance of capture", "males", "interval"),
            priors,
            [1, 2, 3],
        ),
        f"About {traps.males:,} males overwintered, with a likelihood interval of "
        f"{traps.low:,} to {traps.high:,}. With the females that is {traps.pupae:,} pupae "
        f"({traps.pupae_low:,} to {traps.pupae_high:,}). Under the prior, such an interval "
        f"holds the true number in {traps.coverage:.0%} of seasons.",
        rests_on(traps),
        _verdict(traps),
        *cautions(traps),
    ]


def _beta(prior: Prior) -> str:
    return f"Beta({prior[0]:g}, {prior[1]:g})"


def _chance(prior: Prior) -> str:
    low, high = betaincinv(*prior, [0.025, 0.975])
    digits = 0 if low > 0.02 and high - low > 0.1 else 1
    return f"{prior[0] / sum(prior):.{digits}%} ({low:.{digits}%} to {high:.{digits}%})"


def _statistic(value: float) -> str:
    return f"{value:.2f}" if value < 1e6 else f"{value:.3g}"


def rests_on(traps: Traps) -> str:
    return (
        f"The estimate rests on the {_beta(traps.prior)} prior, by which a male is caught with "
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


def cautions(traps: Traps) -> Iterator[str]:
    """Where the catches do not look like the whole of one flight."""
    catches = traps.catches
    if (share := catches[-1] / sum(catches)) > _STILL_FLYING:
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
