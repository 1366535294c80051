"""The functions under `traps`, `spray` and `yield`."""

from collections.abc import Mapping, Sequence

from abm.streams import choose_seed
from broodcast.commands.traps.catches import read_catches
from broodcast.commands.traps.result import Traps
from broodcast.output.progress import showing_progress
from broodcast.sheets import Reading, Source
from experiments.field.trapping import MOST_SAMPLES, PRIOR, SAMPLES, read_prior, take_census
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
    beta, seed = read_prior(PRIOR if prior is None else prior), choose_seed(seed)
    samples = SAMPLES if replicates is None else read_whole("`replicates`", replicates, least=100)
    if samples > MOST_SAMPLES:
        raise BroodcastError(f"`replicates` is past the limit of {MOST_SAMPLES:,}")
    catches = read_catches(file, Reading(sheet, dates, decimal, columns, words), gaps)
    with showing_progress(progress) as report:
        census = take_census(catches.weeks, catches.counts, beta, samples, seed, report)
    return Traps(
        **vars(census),
        visits=catches.visits,
        first_catch=catches.first_catch,
        gaps=gaps,
        notes=catches.notes,
    )
