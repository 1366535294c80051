"""The function under `analyse`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from broodcast.commands.analyse.result import Analysis
from broodcast.commands.work import working
from experiments.analysis import portray
from lifecycles.loading import ModelLike, as_model


def analyse(
    model: ModelLike,
    *,
    vary: Mapping[str, Sequence[float]] | None = None,
    seed: int | None = None,
    progress: bool = False,
) -> Analysis:
    """Find the equilibria of a model's equations, with their stability and fluctuations.

    `vary={"sigma": (0.1, 0.9)}` also follows them over a range of one parameter, and names the
    points at which they change. `seed` is only for the sample paths in the figures.
    """
    with working(locals()) as options:
        build = partial(Analysis, seed=options.seed)
        return portray(build, as_model(model), vary or {}, options.progress)
