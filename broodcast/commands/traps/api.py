"""The function under `traps`."""

from collections.abc import Mapping, Sequence

from broodcast.commands.traps.catches import read_catches
from broodcast.commands.traps.result import Traps
from broodcast.commands.work import working
from broodcast.sheets import Reading, Source
from experiments.field.trapping import (
    MOST_SAMPLES,
    OTHER_PRIORS,
    PRIOR,
    PUPAE_PER_MALE,
    SAMPLES,
    bootstrap_tests,
    count_males,
    coverage,
    fit_flight,
    profile_likelihood,
    read_prior,
)
from lifecycles.errors import BroodcastError
from lifecycles.format.typed_numbers import read_whole


def traps(
    file: Source,
    *,
    prior: Sequence[float] | None = None,
    gaps: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    words: Mapping[str, float | str | None] | None = None,
    progress: bool = False,
) -> Traps:
    """Estimate the overwintering casebearer population from one flight's weekly catches.

    `file` is a path, a DataFrame, or "la-esperanza" for the example. The estimate rests on `prior`,
    the two numbers of a Beta for the chance that a male is caught, by default (5, 2).
    `gaps` says what a missing count means: "zero", or "later" if the next count includes it.
    `replicates` and `seed` are for the test of fit. The rest settle how the table is read.
    """
    with working(locals()) as options:
        beta, samples = read_prior(PRIOR if prior is None else prior), _samples(options.replicates)
        catches = read_catches(file, Reading(sheet, dates, decimal, columns, words), gaps)
        caught, flight = sum(catches.counts), fit_flight(catches.weeks, catches.counts)
        found = count_males(caught, beta)
        tests = bootstrap_tests(flight, found, samples, options.seed, options.progress)
    profile = profile_likelihood(found, caught)
    return Traps(
        males=found.males,
        low=found.low,
        high=found.high,
        pupae=PUPAE_PER_MALE * found.males,
        pupae_low=PUPAE_PER_MALE * found.low,
        pupae_high=PUPAE_PER_MALE * found.high,
        coverage=coverage(found.males, caught, beta),
        shape=flight.shape,
        scale=flight.scale,
        prior=beta,
        weeks=tuple(flight.weeks.tolist()),
        catches=tuple(catches.counts),
        expected=tuple((caught * flight.shares).tolist()),
        profile_males=tuple(profile),
        profile=tuple(profile.values()),
        other_priors=tuple(count_males(caught, other) for other in OTHER_PRIORS if other != beta),
        p_value=tests[0].p_value,
        tests=tests,
        replicates=samples,
        seed=options.seed,
        visits=catches.visits,
        first_catch=catches.first_catch,
        gaps=gaps,
        notes=catches.notes,
    )


def _samples(replicates: int | None) -> int:
    samples = SAMPLES if replicates is None else read_whole("`replicates`", replicates, least=100)
    if samples > MOST_SAMPLES:
        raise BroodcastError(f"`replicates` is past the limit of {MOST_SAMPLES:,}")
    return samples
