"""A model's formulas as Python functions, shared by all its replicates."""

from collections.abc import Sequence
from functools import lru_cache

from abm.agents.grouped_rates import GroupFormulas
from abm.agents.hazard_formulas import HazardFormulas, straying
from abm.groups import find_groups
from abm.thinning import Thinning
from lifecycles.channels import Channel
from lifecycles.expressions.graph import Node
from lifecycles.expressions.to_python import Formula, to_python
from lifecycles.faults import explain, usable
from lifecycles.format.fields import MAX_COUNT
from lifecycles.format.scope import trait_distributions
from lifecycles.kinetics import Kinetics
from lifecycles.loading import from_toml
from lifecycles.model import Model


class Formulas:
    def __init__(self, model: Model) -> None:
        self.kinetics = kinetics = Kinetics(model)
        self.thinning = thinning = Thinning(
            kinetics, [c for c in kinetics.channels if c.bearer is None]
        )
        self.traits = trait_distributions(model.definition)
        bearers = sorted({c.bearer for c in kinetics.channels if c.bearer is not None})
        self.hazards = {stage: HazardFormulas(kinetics, stage) for stage in bearers}
        self.strays = straying(kinetics, self.hazards.values())
        # From an individual's traits to the arguments of each delay that differs, by its number.
        self.durations = {
            number: to_python(list(kinetics.scope.traits.values()), delay.arguments)
            for number, delay in enumerate(kinetics.delays)
            if delay.differs
        }
        time, counts, bounds = kinetics.time, kinetics.counts, thinning.bounds
        self.propose = to_python(
            [*counts, *bounds], [*thinning.cumulative_lower, thinning.upper_bound]
        )
        self.resolve = to_python(
            [time, *counts, *bounds], [thinning.actual_total, *thinning.excess_over_lower]
        )
        self.window = to_python(
            [time, thinning.window_end, *counts], [thinning.looseness, *thinning.window_bounds]
        )
        groups = find_groups(thinning)
        self.grouped = GroupFormulas(groups, counts) if groups else None
        self._details: dict[Node, Formula] = {}

    def detail(
        self, node: Node, way: Channel, now: float, counts: Sequence[float], most: float = MAX_COUNT
    ) -> float:
        """One of a way's chances, counts or means, which must lie from 0 to `most`."""
        value = node.value
        if not node.constant:
            if node not in self._details:
                self._details[node] = to_python([self.kinetics.time, *self.kinetics.counts], [node])
            [value] = self._details[node](now, *counts)
        if not usable(value, most):
            raise explain(self.kinetics, way, now, counts)
        return min(max(value, 0.0), most)


@lru_cache(maxsize=8)
def formulas_for(model_file: str) -> Formulas:
    return Formulas(from_toml(model_file))
