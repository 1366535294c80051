"""The function under `verify`."""

from __future__ import annotations

import os
from dataclasses import replace
from types import MappingProxyType

from broodcast.commands.honey_yield.usda import read_usda
from broodcast.commands.verify.result import Ledger
from broodcast.commands.work import working
from broodcast.output.descriptions import with_basis
from broodcast.output.spelling import as_flags
from experiments.ledger.checking import check_models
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

    Our own checks of the model are made too, and each row's `origin` tells the two apart. With no
    model, every one in the ledger is checked. A changed model is held to the claims under its name.
    The claims about honey yield are skipped without `usda`, the file that `honey_yield` reads.
    """
    with working(locals()) as options:
        records = read_usda(usda)
        models = [as_model(one) for one in (checked_models() if model is None else [model])]
        claims, figures = check_models(models, records, options)
    claims = tuple(replace(claim, evidence=as_flags(claim.evidence)) for claim in claims)
    assumed = {one.name: tuple(with_basis(one, "assumed")) for one in models}
    return Ledger(claims, options.seed, MappingProxyType(assumed), figures)
