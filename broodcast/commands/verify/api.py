"""The function under `verify`."""

from __future__ import annotations

import os
from types import MappingProxyType

from abm.streams import choose_seed
from broodcast.commands.honey_yield.usda import read_usda
from broodcast.commands.verify.result import Ledger
from broodcast.output.descriptions import with_basis
from broodcast.output.progress import showing_progress
from experiments.ledger.audit import audit
from experiments.ledger.schema import checked_models
from lifecycles.loading import ModelLike, as_model


def verify(
    model: ModelLike | None = None,
    *,
    usda: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Ledger:
    """Check the claims of a model's source against its equations and large ensembles.

    By default, of every catalogue model. A changed model is held to the claims under its name.
    The claims about honey yield are skipped without `usda`, the file that `honey_yield` reads.
    """
    records = read_usda(usda)
    models = [as_model(one) for one in (checked_models() if model is None else [model])]
    seed = choose_seed(seed)
    with showing_progress(progress) as report:
        claims, figures = audit(models, records, seed, workers, report)
    assumed = {one.name: tuple(with_basis(one, "assumed")) for one in models}
    return Ledger(claims, seed, MappingProxyType(assumed), figures)
