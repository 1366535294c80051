"""What `fit` and `analyse` must know before they vary a setting continuously.

They compile a model's equations once, with the setting left open. That is wrong for a setting that
changes the equations themselves or the start, as one of an SBML model can.
"""

from collections.abc import Iterable

import numpy as np

from lifecycles.errors import BroodcastError, located
from lifecycles.format.validation import settings_in_conditions
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.patches import counts_patches
from lifecycles.sbml.model import SbmlModel


def reshapes(model: Model, names: Iterable[str]) -> bool:
    """Whether any of these parameters or starts can change more of the model than its own value.

    If so, each set of values needs a model of its own from `replace`.
    """
    if isinstance(model, SbmlModel):
        return not model.decisive.isdisjoint(names)
    return not settings_in_conditions(model.definition).isdisjoint(names)


def require_continuous(model: Model, name: str) -> None:
    """Refuse a parameter or a start that cannot be changed by a little, as a stoichiometry."""
    if counts_patches(model, name):
        raise BroodcastError(
            f"{name} is the number of patches, so it has no values between whole numbers. "
            "Give it with `parameters`, or sweep it"
        )
    if not reshapes(model, [name]):
        return
    value = {**model.parameters, **model.initial}[name]
    nudged = {name: value + 1e-6 * (abs(value) or 1)}
    with located(f"{name} cannot be varied continuously"):
        if name in model.parameters:
            model.replace(parameters=nudged)
        else:
            model.replace(initial=nudged)


def require_same_equilibria(model: Model, name: str, values: Iterable[float]) -> None:
    """Refuse a parameter whose values would move the equilibria by more than its part in the rates.

    It may change a start, unless that is part of a conserved total.
    """
    own = model.definition
    if name not in settings_in_conditions(own):
        return
    for value in values:
        changed = model.replace(parameters={name: value})
        others = {**changed.parameters, name: model.parameters[name]}
        equations = changed.definition.transitions, changed.definition.let, others
        if equations != (own.transitions, own.let, dict(model.parameters)):
            effect = "the equations themselves"
        elif moved := [s for s in _conserved(model) if changed.initial[s] != model.initial[s]]:
            effect = f"the start of {moved[0]}, and so a conserved total"
        else:
            continue
        raise BroodcastError(
            f"{name} = {value:g} changes {effect}, which a branch of equilibria cannot follow. "
            "Analyse one value at a time, with `parameters`"
        )


def _conserved(model: Model) -> list[str]:
    """The stages in some conservation law: the left null space of the stoichiometric matrix."""
    channels = Kinetics(model).channels
    matrix = np.zeros((len(model.stages), len(channels) + 1))
    for column, channel in enumerate(channels):
        for stage, step in channel.stoichiometry.items():
            matrix[stage, column] = step
    weights = np.linalg.svd(matrix)[0][:, np.linalg.matrix_rank(matrix) :]
    return [stage for stage, row in zip(model.stages, weights, strict=True) if row @ row > 1e-12]
