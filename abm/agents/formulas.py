"""A model's expressions as Python functions, made once and shared by all its replicates."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from math import inf
from operator import itemgetter

from abm.agents import SUPPORTS
from abm.groups import Groups, find_groups
from abm.thinning import Thinning
from lifecycles.channels import ROUNDING, Channel
from lifecycles.errors import BroodcastError
from lifecycles.expressions.graph import INDIVIDUAL, STATE, TIME, Node, apply, needed, rewrite
from lifecycles.expressions.intervals import enclose
from lifecycles.expressions.to_python import Formula, to_python
from lifecycles.faults import explain, usable
from lifecycles.format.fields import MAX_COUNT
from lifecycles.format.scope import trait_distributions
from lifecycles.kinetics import Kinetics
from lifecycles.loading import from_toml
from lifecycles.model import require_support

# Bounds on a hazard that are this close, as a share of the upper one, are tight enough for a window
# of any length. An envelope that a whole stage shares is worth making tighter.
_SHARED_TOLERANCE, _INDIVIDUAL_TOLERANCE = 0.05, 0.3

_Selector = Callable[[Sequence[float]], Sequence[float]]


class Formulas:
    """Every function that the agents engine evaluates for the model with this TOML text.

    In the comments, `bounds` are the bounds on the forcings over a window of time, as in
    `abm.thinning`.
    """

    def __init__(self, model_file: str) -> None:
        self._model_file, model = model_file, from_toml(model_file)
        require_support(model, SUPPORTS, "a Population", "Use run, which chooses an engine.")
        self.kinetics = kinetics = Kinetics(model)
        self.thinning = thinning = Thinning(
            kinetics, [channel for channel in kinetics.channels if channel.bearer is None]
        )
        self.traits = trait_distributions(model.definition)
        bearers = sorted({c.bearer for c in kinetics.channels if c.bearer is not None})
        self.hazards = {stage: HazardFormulas(model_file, kinetics, stage) for stage in bearers}
        # (*counts, *every stage's brackets) -> how many covariates are outside their brackets.
        self.outside_brackets = _outside_brackets(kinetics, self.hazards.values())
        # For each delay that differs among individuals: (*traits) -> its distribution's arguments.
        self.delay_arguments = {
            number: to_python(list(kinetics.scope.traits.values()), delay.arguments)
            for number, delay in enumerate(kinetics.delays)
            if delay.differs
        }
        time, counts, bounds = kinetics.time, kinetics.counts, thinning.bounds
        # (*counts, *bounds) -> cumulative lower propensity bounds, then the total's upper bound.
        self.propensity_bounds = to_python(
            [*counts, *bounds], [*thinning.cumulative_lower, thinning.upper_bound]
        )
        # (time, *counts, *bounds) -> the total propensity, then each one less its lower bound.
        self.excess_propensities = to_python(
            [time, *counts, *bounds], [thinning.actual_total, *thinning.excess_over_lower]
        )
        # (start, end, *counts) -> the rate of squeeze failures in that window, then its `bounds`.
        self.window = to_python(
            [time, thinning.window_end, *counts], [thinning.looseness, *thinning.window_bounds]
        )
        self.groups = find_groups(thinning)
        # For each group: what selects the counts that it reads, and from those its cumulative
        # propensities and then their total.
        self.group_propensities = _group_propensities(self.groups, counts) if self.groups else []
        self._quantities: dict[Node, Formula] = {}

    def __reduce__(self) -> tuple[object, ...]:
        # Generated functions cannot be pickled, so a copy looks them up by the model's text.
        return formulas_for, (self._model_file,)

    def quantity(
        self,
        node: Node,
        channel: Channel,
        now: float,
        counts: Sequence[float],
        most: float = MAX_COUNT,
    ) -> float:
        """The value of a channel's probability, count or mean, which must lie from 0 to `most`."""
        value = node.value
        if not node.constant:
            if node not in self._quantities:
                inputs = [self.kinetics.time, *self.kinetics.counts]
                self._quantities[node] = to_python(inputs, [node])
            [value] = self._quantities[node](now, *counts)
        if not usable(value, most):
            raise explain(self.kinetics, channel, now, counts)
        return min(max(value, 0.0), most)


@lru_cache(maxsize=8)
def formulas_for(model_file: str) -> Formulas:
    """The formulas of the model that has this TOML text."""
    return Formulas(model_file)


class HazardFormulas:
    """The hazards that differ among the members of one stage, and bounds on them.

    They are written as functions of these:

    - `age`: the time since the individual entered the stage, or since its birth if `from_birth`.
    - `constants`: the model's time and the individual's age from birth when `age` was 0, and then
      its traits.
    - The covariates: the largest subexpressions that depend on the counts alone. `brackets` lists
      a low and a high end for each in turn.
    """

    def __init__(self, model_file: str, kinetics: Kinetics, stage: int) -> None:
        self._model_file, self._stage = model_file, stage
        self.kinetics, scope, graph = kinetics, kinetics.scope, kinetics.graph
        self.channels = [channel for channel in kinetics.channels if channel.bearer == stage]
        written = [channel.propensity(kinetics.counts) for channel in self.channels]
        read = {node for node in needed(written) if not node.args and not node.uses & STATE}
        self.from_birth = scope.stage_age not in read
        # Whether all members have the same hazards at the same `age`.
        self.shared = read in ({scope.age}, {scope.stage_age})

        age, end_age, origin, age_at_origin = (graph.variable(INDIVIDUAL) for _ in range(4))
        substitutes = {
            scope.age: age if self.from_birth else age_at_origin + age,
            scope.time: origin + age,
            scope.stage_age: age,
        }
        hazards = rewrite(written, lambda node: node, substitutes)
        constants = [origin, age_at_origin, *scope.traits.values()]
        # (age, *constants, *counts) -> each channel's hazard.
        self.hazards = to_python([age, *constants, *kinetics.counts], hazards)

        arguments = (a for node in needed(hazards) if node.uses & INDIVIDUAL for a in node.args)
        covariates = [a for a in dict.fromkeys(arguments) if a.uses & (STATE | INDIVIDUAL) == STATE]
        self.ranges = {node: (graph.variable(TIME), graph.variable(TIME)) for node in covariates}
        brackets = [end for pair in self.ranges.values() for end in pair]
        # (*counts) -> each covariate.
        self.covariates = to_python(kinetics.counts, covariates)

        bounds = enclose(hazards, self.ranges | {age: (age, end_age)})
        # Candidates arrive where a hazard may be negative too, so that the fault is found.
        upper_bound = graph.total(apply("max", high, -low) for low, high in bounds)
        # A shorter window cannot make up for wide brackets, so it is judged at their high ends.
        high_ends = {node: (high, high) for node, (_, high) in self.ranges.items()}
        at_high_ends = enclose(hazards, high_ends | {age: (age, end_age)})
        tolerance = _SHARED_TOLERANCE if self.shared else _INDIVIDUAL_TOLERANCE
        gap = graph.total(high - low - apply("abs", high) * tolerance for low, high in at_high_ends)
        # (age, end_age, *constants, *brackets) -> an upper bound on the total hazard between those
        # ages, and the rate of rejections beyond the tolerance, which is NaN if there is no bound.
        inputs = [age, end_age, *constants, *brackets]
        self.window = to_python(inputs, [upper_bound, gap + upper_bound * 0])
        self._widths = to_python(inputs, [high - low for low, high in bounds])

    def __reduce__(self) -> tuple[object, ...]:
        return _hazard_formulas_for, (self._model_file, self._stage)

    def fault(
        self,
        age: float,
        constants: Sequence[float],
        counts: Sequence[float],
        brackets: Sequence[float],
    ) -> BroodcastError:
        """The error for an individual with a hazard that is negative, or has no bound."""
        scope, (origin, age_at_origin, *traits) = self.kinetics.scope, constants
        hazards = self.hazards(age, *constants, *counts)
        widths = self._widths(age, age * (1 + 1e-12) + 1e-300, *constants, *brackets)
        ranks = [
            (not -ROUNDING <= hazard < inf, width if width < inf else inf)
            for hazard, width in zip(hazards, widths, strict=True)
        ]
        channel = self.channels[ranks.index(max(ranks))]
        individual = {scope.age: age_at_origin + age, scope.stage_age: age}
        individual |= zip(scope.traits.values(), traits, strict=True)
        return explain(self.kinetics, channel, origin + age, counts, individual)


def _hazard_formulas_for(model_file: str, stage: int) -> HazardFormulas:
    return formulas_for(model_file).hazards[stage]


def _outside_brackets(kinetics: Kinetics, stages: Iterable[HazardFormulas]) -> Formula:
    ranges = [pair for stage in stages for pair in stage.ranges.items()]
    outside = (apply("lt", x, low) + apply("lt", high, x) for x, (low, high) in ranges)
    brackets = [end for _, ends in ranges for end in ends]
    return to_python([*kinetics.counts, *brackets], [kinetics.graph.total(outside)])


def _group_propensities(groups: Groups, counts: Sequence[Node]) -> list[tuple[_Selector, Formula]]:
    found = []
    for cumulative, total in zip(groups.running, groups.totals, strict=True):
        read = set(needed([total]))
        stages = [stage for stage, count in enumerate(counts) if count in read]
        formula = to_python([counts[stage] for stage in stages], [*cumulative, total])
        found.append((_selector(stages), formula))
    return found


def _selector(stages: Sequence[int]) -> _Selector:
    # `itemgetter` is quicker, but gives a sequence only for two or more.
    return itemgetter(*stages) if len(stages) > 1 else lambda counts: [counts[s] for s in stages]
