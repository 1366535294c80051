"""The deterministic counterpart of any model, whether it has transitions or is a Mesa class."""

from collections.abc import Sequence

from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model
from odes import solver, stepped
from odes.solution import Solution, StepObserver
from odes.terms import Vector


def has_equations(model: Model) -> bool:
    return not isinstance(model, MesaModel) or stepped.has_counterpart(model)


def solve(
    model: Model, start: Sequence[float], times: Vector, watch: StepObserver | None = None
) -> Solution:
    """The solution at `times`. For a model with no equations it only forecasts the work."""
    if isinstance(model, MesaModel):
        return stepped.solve_by_steps(model, start, times, watch)
    return solver.solve(model, start, times, watch)
