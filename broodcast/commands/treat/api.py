"""The function under `treat`."""

from broodcast.commands.treat.result import Treatment
from broodcast.output.progress import showing_progress
from experiments.extinction.risk import choose_effort
from experiments.treatment.ranking import rank
from lifecycles.loading import ModelLike, as_model


def treat(
    model: ModelLike = "varroa",
    *,
    mites: int,
    day: int,
    limit: float,
    until: float = 365,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Treatment:
    """Rank no treatment, trap frames and acaricide by the chance that mites pass a limit.

    The colony has `mites` on its bees on `day` of the brood season, which opens on day 0. The
    `limit` is on mites on bees too, at any moment in the next `until` days. For your own season,
    give a changed `model`, as in `load("varroa").replace(parameters={"season": 240})`.
    """
    with showing_progress(progress) as report:
        effort = choose_effort(None, replicates, seed, workers, max_events, report)
        return Treatment(**vars(rank(as_model(model), mites, day, limit, until, effort)))
