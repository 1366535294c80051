"""Check every claim of some models, and redraw their sources' figures."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import islice
from typing import Any

from experiments.execution.options import Options
from experiments.execution.workers import in_order, processes
from experiments.ledger.curves import Chart, Redrawn, chart
from experiments.ledger.inquiry import Inquiry, checks_of
from experiments.ledger.schema import Case, Panel, Scenario, checked_models, claims_of
from experiments.ledger.trial import Trial
from experiments.ledger.verdicts import Claim, judge
from lifecycles.errors import BroodcastError, quoted
from lifecycles.loading import from_toml
from lifecycles.model import Model


def audit(
    models: Sequence[Model], usda: object, options: Options
) -> tuple[tuple[Claim, ...], tuple[Redrawn, ...]]:
    for model in models:
        if model.name not in checked_models():
            raise BroodcastError(
                f"the ledger has no claims about {quoted(model.name)}. It has them for "
                f"{', '.join(checked_models())}, and for a file that has one of those names."
            )
    seed = options.seed
    files = [(model, claims_of(model.name)) for model in models]
    cases: list[Callable[[], list[Claim]]] = []
    for model, claims in files:
        cases += [
            partial(_check, model.to_toml(), claims.study, scenario, case, seed)
            for scenario in claims.scenarios
            for case in scenario.cases
        ]
        cases += [partial(Inquiry(model, seed, usda).rows_of, c) for c in checks_of(model.name)]
    plates = [(model, plate) for model, claims in files for plate in claims.figures]
    panels = [partial(_draw, m.to_toml(), p, seed) for m, plate in plates for p in plate.panels]
    jobs: list[Callable[[], Any]] = [*cases, *panels]
    done, workers = list[Any](), options.cores

    def report() -> None:
        options.progress("scenarios", len(done), len(jobs))

    with processes(workers) if workers > 1 else nullcontext() as pool:
        for result in in_order(pool, jobs, len(jobs), report):
            done.append(result)
            report()
    rest = iter(done)
    rows = tuple(row for found in islice(rest, len(cases)) for row in found)
    figures = (
        Redrawn(f"{m.name}-{p.name}", p.caption, tuple(filter(None, islice(rest, len(p.panels)))))
        for m, p in plates
    )
    return rows, tuple(figure for figure in figures if figure.charts)


def _check(text: str, study: str, scenario: Scenario, case: Case, seed: int) -> list[Claim]:
    model = case.applied(scenario.applied(from_toml(text)))
    return list(judge(Trial(model, study, seed, scenario.ensemble), scenario, case))


def _draw(text: str, panel: Panel, seed: int) -> Chart | None:
    try:
        return chart(from_toml(text), panel, seed)
    except BroodcastError:  # A changed model may not run. Its claims say so.
        return None
