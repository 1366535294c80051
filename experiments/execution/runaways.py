"""Catch replicates that do far more work than the equations forecast.

Chance can lift a population over a threshold that the equations never cross, and it may then grow
without limit. So a batch is stopped once it is well past its forecast, and the equations are
solved again from its largest replicate. If that could never finish, the run is refused. If it
could, the batch is run again with more room, and its random streams give the same paths.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from abm.batch import TooManyEvents
from experiments.execution import cost
from experiments.execution.options import Options
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.faults import moment
from lifecycles.kinetics import Kinetics
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model
from lifecycles.passage import Passage
from lifecycles.timetable import never_change
from odes.solution import TerminalEvent
from odes.solver import solve

Result = TypeVar("Result")

# A batch is looked at once it has passed its forecast this many times over, and the work of this
# many ordinary batches. Each further look comes after this many times the work.
_SURPRISE, _BATCHES, _AGAIN = 10, 5, 8


@dataclass
class RunawayCheck:
    model: Model
    passage: Passage | None
    # The events after which a batch is looked at. Later batches start from where it has risen to.
    first_look: float
    # Told the seconds that a batch is now expected to take. It stays in this process.
    on_surprise: Callable[[float], None] | None = field(default=None, compare=False)

    def __call__(self, batch: Callable[[int], Result], most_events: int) -> Result:
        """Run a batch, which is given its limit on events."""
        allowed = self.first_look
        while allowed < most_events:
            began = time.perf_counter()
            try:
                return batch(int(allowed))
            except TooManyEvents as stopped:
                pace = (time.perf_counter() - began) / allowed
                to_come = self._events_to_come(*stopped.state, most_events) if stopped.state else 0
            if self.on_surprise:
                self.on_surprise(pace * 2 * (allowed + to_come))
            allowed = _AGAIN * allowed + 2 * to_come
            self.first_look = max(self.first_look, allowed)
        return batch(most_events)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"on_surprise": None}

    def _events_to_come(self, now: float, counts: list[float], most_events: int) -> float:
        """What the equations forecast from a replicate's state, or 0 if they cannot say."""
        model, kinetics = self.model, Kinetics(self.model)
        flows = [channel.flow for channel in kinetics.all_channels]
        # The solver can take over at a later time only if no one is part way through a stage.
        # Otherwise it starts afresh, which is the same only if the rules do not change with time.
        memoryless = kinetics.countable and not kinetics.delays
        unchanging = not kinetics.pulses and never_change(flows, kinetics.time)
        if now >= model.until or not (memoryless or unchanging):
            return 0
        margin = self.passage.margin_reader(model) if self.passage else None

        def watch(_time: float, state: Floats) -> None:
            if margin and margin(state.tolist()) <= 0:
                raise TerminalEvent

        try:
            rest = model if memoryless else model.replace(until=model.until - now)
            solution = solve(
                rest, counts, np.array([rest.until]), watch, now if memoryless else None
            )
        except (BroodcastError, Warning):  # A caller may have made warnings into errors.
            return 0
        events = cost.events_per_replicate(solution)
        if events <= most_events and not solution.runaway:
            return events
        raise BroodcastError(
            "some replicates run away, although the equations do not. One had reached "
            f"{moment(model, now, counts)}, and from there it would pass the limit on events. "
            "Limit the growth in the model, or stop sooner, as with "
            f"`until={cost.round_down(now):g}`."
        )


def runaway_check(
    model: Model,
    options: Options,
    forecast: float,
    passage: Passage | None = None,
    on_surprise: Callable[[float], None] | None = None,
) -> RunawayCheck:
    """For batches that the equations expect to take `forecast` events each."""
    engine = options.engine
    usual = cost.AGENT_BATCH if engine.has_individuals else cost.COMPILED_BATCH
    first_look = max(_SURPRISE * forecast, _BATCHES * usual)
    # Leaps reach the limit on counts quickly, and a user's own code must not be run twice.
    if engine.approximate or options.agents or isinstance(model, MesaModel):
        first_look = math.inf
    return RunawayCheck(model, passage, first_look, on_surprise)
