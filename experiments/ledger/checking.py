"""Check every row of some models' files of claims, and redraw their sources' figures."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import cycle, islice, product
from typing import Any

import numpy as np

from experiments.execution.options import Options
from experiments.execution.workers import in_order, processes
from experiments.ledger.claim import STANDARD_ERRORS, Claim, assess, not_computable
from experiments.ledger.figures import Chart, RedrawnFigure, chart
from experiments.ledger.inquiry import Inquiry, checks_of
from experiments.ledger.measures import MEASURES, sampled_risk
from experiments.ledger.schema import (
    Case,
    Check,
    Panel,
    Printed,
    Scenario,
    checked_models,
    claims_of,
)
from experiments.ledger.solved_model import SolvedModel
from lifecycles.errors import BroodcastError, quoted
from lifecycles.loading import from_toml
from lifecycles.model import Model

# At least this share of the replicates must persist, or die, as the equations do.
_SAME_FATE = 0.95
# The relative tolerance for the value of a printed formula.
_FORMULA_TOLERANCE = 1e-6


def check_models(
    models: Sequence[Model], usda: object, options: Options
) -> tuple[tuple[Claim, ...], tuple[RedrawnFigure, ...]]:
    """The ledger's rows for these models, and their sources' figures."""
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
            partial(_case_job, model.to_toml(), claims.study, scenario, case, seed)
            for scenario in claims.scenarios
            for case in scenario.cases
        ]
        cases += [partial(Inquiry(model, seed, usda).rows_of, c) for c in checks_of(model.name)]
    figures = [(model, figure) for model, claims in files for figure in claims.figures]
    panels = [
        partial(_panel_job, model.to_toml(), panel, seed)
        for model, figure in figures
        for panel in figure.panels
    ]
    jobs: list[Callable[[], Any]] = [*cases, *panels]
    done, workers = list[Any](), options.cores

    def report() -> None:
        options.progress("checking scenarios", len(done), len(jobs))

    with processes(workers) if workers > 1 else nullcontext() as pool:
        for result in in_order(pool, jobs, len(jobs), report):
            done.append(result)
            report()
    results = iter(done)
    rows = tuple(row for found in islice(results, len(cases)) for row in found)
    redrawn = []
    for model, figure in figures:
        if charts := tuple(filter(None, islice(results, len(figure.panels)))):
            redrawn.append(RedrawnFigure(f"{model.name}-{figure.name}", figure.caption, charts))
    return rows, tuple(redrawn)


def check_case(solved: SolvedModel, scenario: Scenario, case: Case) -> Iterator[Claim]:
    """The rows of a scenario's checks, for one of its cases."""
    from_case = iter(case.published)
    label = ", ".join(filter(None, (scenario.label, case.label)))
    prefix = f"{label}: " if label else ""
    for check in scenario.checks:
        given = cycle(check.published) if check.published else from_case
        for entry, (of, at) in enumerate(product(check.of, check.at)):
            claim = prefix + check.claim.format(of, at=at)
            one = {"claim": claim, "of": [of], "at": [at], "values": check.values or case.values}
            yield _row(solved, check.model_copy(update=one), entry, next(given))


def _case_job(text: str, study: str, scenario: Scenario, case: Case, seed: int) -> list[Claim]:
    model = case.applied(scenario.applied(from_toml(text)))
    return list(check_case(SolvedModel(model, study, seed, scenario.ensemble), scenario, case))


def _panel_job(text: str, panel: Panel, seed: int) -> Chart | None:
    try:
        return chart(from_toml(text), panel, seed)
    except BroodcastError:  # A changed model may not run. Its claims say so.
        return None


def _row(solved: SolvedModel, check: Check, entry: int, printed: Printed) -> Claim:
    """The printed value against the equations, and those against an ensemble."""
    text, failure = printed.value, ""
    computed = margin = mean = error = None
    try:
        if printed.closed_form:
            text = "nan"
            found = np.ravel(getattr(solved.study, printed.closed_form)(solved.model.parameters))
            text = f"{found[entry % len(found)]:.9g}"
            margin = _FORMULA_TOLERANCE * abs(float(text))
        if check.measure == "sampled_risk":
            mean, error = sampled_risk(solved, check.of[0])
            computed = mean
            margin = STANDARD_ERRORS * math.hypot(error, printed.standard_error)
        else:
            computed = float(MEASURES[check.measure](solved, check, check.of[0]))
        if check.estimate:
            mean, error = solved.ensemble_mean(check.estimate.replace("{}", check.of[0]))
            allowed = 1 - _SAME_FATE if check.measure == "persists" else STANDARD_ERRORS * error
            if not abs(mean - computed) <= allowed:
                failure = "The mean of the stochastic replicates is too far from the equations."
    except (BroodcastError, ArithmeticError, ValueError) as obstacle:
        # A printed formula raises ValueError for the root of a negative number.
        computed, failure = None, not_computable(obstacle)
    row = assess(
        solved.model.name,
        check.where,
        check.claim,
        check.origin,
        printed.model_copy(update={"value": text}),
        computed,
        margin=margin,
        failure=failure,
    )
    return replace(row, ensemble=mean, standard_error=error)
