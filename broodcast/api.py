"""The functions under the commands."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from abm.streams import choose_seed
from broodcast.descriptions import with_basis
from broodcast.equilibria.result import Analysis
from broodcast.extinction.results import Allee, Risk, Sweep
from broodcast.field.usda import read_usda
from broodcast.ledger.result import Ledger
from broodcast.progress import showing_progress
from broodcast.results import Comparison, Runs
from experiments.analysis import portray
from experiments.comparison import compare_engines
from experiments.dispatch import working_on
from experiments.ensemble import simulate
from experiments.extinction.allee import find_viability
from experiments.extinction.risk import assess, choose_effort
from experiments.extinction.sweep import survey
from experiments.ledger.audit import audit
from experiments.ledger.schema import checked_models
from experiments.plan import make_plan
from lifecycles.loading import ModelLike, as_model
from lifecycles.passage import choose_passage

if TYPE_CHECKING:
    from abm.agents.individuals import Individual
    from broodcast.fitting.result import Fit


def run(
    model: ModelLike,
    *,
    engine: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    every: float = 1,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    keep_paths: bool = True,
    histories: bool = False,
    agents: Mapping[str, type[Individual]] | None = None,
    progress: bool = False,
) -> Runs:
    """Run replicates of a model, and solve its equations from the same start.

    `engine` is "exact", "agents" or "ode". It is "exact" unless the model, `histories` or
    `agents` need individuals, or the model is deterministic only.
    `replicates` is 1000, or on the agents as many of those as run quickly.
    `agents` gives your own class for a kind of agent or a stage, as in `{"bee": Forager}`.
    With `keep_paths=False` only summaries are kept, so any number of replicates fits in memory.
    `scheduler` is a Dask client or a scheduler's address. Like `workers`, it changes no result.

        run("honey", replicates=1000, seed=1)          # one ensemble
        [run("honey", seed=1) for _ in range(1000)]    # not more: the same one each time
    """
    plan = make_plan(
        as_model(model),
        engine=engine,
        replicates=replicates,
        seed=seed,
        every=every,
        workers=workers,
        max_events=max_events,
        keep_paths=keep_paths,
        histories=histories,
        agents=agents,
    )
    with working_on(scheduler), showing_progress(progress) as report:
        return Runs(**vars(simulate(plan, report)))


def compare(
    model: ModelLike,
    *,
    replicates: int | None = None,
    agent_replicates: int | None = None,
    sizes: Sequence[float] | None = None,
    seed: int | None = None,
    every: float = 1,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Comparison:
    """Run a model as agents, on the exact engine and as equations, and say how they differ.

    The exact engine gets `replicates`. The agents get as many of those as run quickly, unless
    `agent_replicates` is given. The distance of paths from the equations is measured at each of
    `sizes`, by default 1, 10 and 100 times the model's.
    """
    with working_on(scheduler), showing_progress(progress) as report:
        agents, exact, agreement, convergence = compare_engines(
            as_model(model),
            replicates=replicates,
            agent_replicates=agent_replicates,
            sizes=sizes,
            seed=seed,
            every=every,
            workers=workers,
            max_events=max_events,
            progress=report,
        )
    return Comparison(
        Runs(**vars(agents)), None if exact is None else Runs(**vars(exact)), agreement, convergence
    )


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
    seed = choose_seed(seed)
    with showing_progress(progress) as report:
        return Analysis(**vars(portray(as_model(model), vary or {}, report)), seed=seed)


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


def risk(
    model: ModelLike,
    *,
    of: str | None = None,
    below: float = 0,
    until: float | None = None,
    posterior: Fit | str | os.PathLike[str] | None = None,
    method: str = "auto",
    precision: float | None = None,
    every: float = 1,
    engine: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Risk:
    """The chance that `of` falls to `below` or less, at any moment up to `until`.

    `of` is an expression of the stages in individuals, by default all the living ones. `method` is
    "ensemble", "master", "splitting" or "auto". Sampling goes on until the interval is no wider
    than `precision`. With a `posterior`, which is a fit or its folder, the fitted values are drawn
    from it: the chance is then the mean over the draws, and the interval holds 95% of their risks.

        risk("foulbrood", of="LI").probability   # that the infection is ever gone
        run("foulbrood").zero["LI"]              # not the same: that it is gone at an output time
    """
    chosen = as_model(model).replace(until=until)
    passage = choose_passage(chosen, of, below)
    with working_on(scheduler), showing_progress(progress) as report:
        effort = choose_effort(engine, replicates, seed, workers, max_events, report, precision)
        if posterior is not None:
            from broodcast.fitting.risk import risk_over

            return risk_over(posterior, chosen, passage, method, every, effort)
        sampled = engine is not None or replicates is not None
        return Risk(**vars(assess(chosen, passage, method, every, effort, sampled)))


def allee(
    model: ModelLike,
    *,
    survival: float = 0.95,
    of: str | None = None,
    below: float = 0,
    until: float | None = None,
    engine: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Allee:
    """Survival against the starting total, and the smallest that survives with chance `survival`.

    The start is scaled in proportion. To survive is to escape the fall that `risk` asks about.
    """
    chosen = as_model(model).replace(until=until)
    passage = choose_passage(chosen, of, below)
    with working_on(scheduler), showing_progress(progress) as report:
        effort = choose_effort(engine, replicates, seed, workers, max_events, report)
        sampled = engine is not None or replicates is not None
        return Allee(**vars(find_viability(chosen, passage, survival, effort, sampled)))


def sweep(
    model: ModelLike,
    *,
    vary: Mapping[str, Sequence[float]],
    of: str | None = None,
    below: float = 0,
    until: float | None = None,
    engine: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Sweep:
    """The risk over one or two settings, as in `vary={"sigma": (0.3, 0.6, 20)}`.

    Each is a parameter, a stage's start in individuals or "size", with its low end, its high end
    and its number of points. The points share their random numbers.
    """
    chosen = as_model(model).replace(until=until)
    passage = choose_passage(chosen, of, below)
    with working_on(scheduler), showing_progress(progress) as report:
        effort = choose_effort(engine, replicates, seed, workers, max_events, report)
        return Sweep(**vars(survey(chosen, passage, vary, effort)))
