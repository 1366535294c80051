"""The options that commands share. They are checked here, once, and passed down as one object."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from abm.engines import EXACT, Engine, Setup
from abm.leap.rules import choose_tolerance
from abm.streams import choose_seed
from experiments.execution.engines import ENGINES, Simulation, default_engine, require_engine
from experiments.execution.progress import Progress, silent
from experiments.execution.workers import usable_workers
from lifecycles.errors import BroodcastError, located, quoted, unknown
from lifecycles.format.typed_numbers import read_number, read_whole
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model, require_individuals
from lifecycles.passage import Passage
from odes.counterpart import has_equations

if TYPE_CHECKING:
    from abm.agents.individuals import Individual

# The engines count events in 64-bit integers.
MOST_EVENTS = 2**62
# Even replicates in which nothing happens would take days.
_MOST_REPLICATES = 10**12


@dataclass(frozen=True)
class Options:
    """How to do a command's work. A field that is None is left to the method that uses it."""

    seed: int
    # Unless the user has named the engine, `suited_to` chooses it.
    engine: Engine = EXACT
    engine_named: bool = False
    # None unless the engine is approximate.
    tolerance: float | None = None
    replicates: int | None = None
    # Sampling goes on until the interval of a risk is no wider than this.
    precision: float | None = None
    workers: int | None = None
    max_events: int | None = None
    histories: bool = False
    agents: Mapping[str, type[Individual]] = field(default_factory=dict)
    progress: Progress = silent
    # The arguments that the command has, if they are known. Advice names no others.
    settable: frozenset[str] | None = None

    @property
    def cores(self) -> int:
        """How many workers to use."""
        return usable_workers(self.workers)

    @property
    def event_limit(self) -> int:
        return min(self.max_events or self.engine.max_events, MOST_EVENTS)

    @property
    def asks_for_sampling(self) -> bool:
        """Whether the user has set an option that a method with no replicates would ignore."""
        return self.engine_named or self.replicates is not None

    def can_set(self, option: str) -> bool:
        return self.settable is None or option in self.settable

    def with_its_engine_fixed(self) -> Options:
        """The same options, for a method that no other engine can run."""
        return replace(self, settable=(self.settable or frozenset()) - {"engine"})

    def unreported(self) -> Options:
        """The same options, for a part of the work whose progress its caller reports."""
        return replace(self, progress=silent)

    def on(self, engine: Engine) -> Options:
        """The same options, with this engine named."""
        return replace(self, engine=engine, engine_named=True)

    def suited_to(self, model: Model) -> Options:
        """The same options, with an engine that can run the model. A named one is only checked."""
        individuals = self.histories or bool(self.agents)
        wanted = "`histories=True` needs" if self.histories else "agent classes need"
        if individuals and isinstance(model, MesaModel):
            raise BroodcastError(
                f"{wanted} a model with transitions, and {quoted(model.name)} is a Mesa class"
            )
        engine = self.engine
        if not self.engine_named:
            choices = [e for e in ENGINES.values() if e.has_individuals or not individuals]
            engine = default_engine(model, choices) or choices[0]
        if engine.stochastic:
            require_individuals(model)
        elif not has_equations(model):
            raise BroodcastError(
                f"{quoted(model.name)} has no equations. Use `engine='agents'`, or give it some."
            )
        require_engine(model, engine)
        if individuals and not engine.has_individuals:
            raise BroodcastError(
                f"{wanted} individuals, which the {engine.name} engine lacks. Use "
                "`engine='agents'`."
            )
        return replace(self, engine=engine)

    def for_sampling(self, model: Model) -> Options:
        """Like `suited_to`, for a question that only a stochastic engine can answer."""
        if not self.engine.stochastic:
            raise BroodcastError(
                "the equations have no chance in them. Use `engine='exact'` or `engine='agents'`."
            )
        require_individuals(model)
        return self.suited_to(model)

    def start(self, model: Model, workers: int, passage: Passage | None = None) -> Simulation:
        """Start the engine on a model, for so many batches to run at once."""
        setup = Setup(
            model, self.seed, workers, passage, self.tolerance, self.agents, self.histories
        )
        return Simulation(self.engine, setup)


def read_options(arguments: Mapping[str, Any], progress: Progress = silent) -> Options:
    """The shared options among a public function's arguments, checked. The rest are passed over."""
    name = arguments.get("engine")
    if name is not None and not (isinstance(name, str) and name in ENGINES):
        raise BroodcastError(unknown("engine", name, ENGINES))
    engine = EXACT if name is None else ENGINES[name]
    return Options(
        seed=choose_seed(arguments.get("seed")),
        engine=engine,
        engine_named=name is not None,
        tolerance=_tolerance(engine, arguments.get("tolerance")),
        replicates=read_replicates(arguments, "replicates"),
        precision=_precision(arguments.get("precision")),
        workers=_count(arguments, "workers"),
        max_events=_count(arguments, "max_events"),
        histories=bool(arguments.get("histories")),
        agents=dict(arguments.get("agents") or {}),
        progress=progress,
        settable=frozenset(arguments),
    )


def read_replicates(arguments: Mapping[str, Any], name: str) -> int | None:
    if (replicates := _count(arguments, name)) is not None and replicates > _MOST_REPLICATES:
        raise BroodcastError(f"`{name}` is past the limit of {_MOST_REPLICATES:.0e}")
    return replicates


def _count(arguments: Mapping[str, Any], name: str) -> int | None:
    given = arguments.get(name)
    return None if given is None else read_whole(f"`{name}`", given, least=1)


def _tolerance(engine: Engine, given: float | None) -> float | None:
    if engine.approximate:
        return choose_tolerance(given)
    if given is not None:
        raise BroodcastError("`tolerance` goes with `engine='leap'`. No other engine takes leaps.")
    return None


def _precision(given: float | None) -> float | None:
    if given is None:
        return None
    with located("`precision`"):
        if not 0 < (width := read_number(given)) < 1:
            raise BroodcastError(f"is an interval's width, between 0 and 1, not {width:g}")
    return width
