"""Say what a comparison of the engines found."""

import math

from broodcast.commands.compare.result import Comparison
from broodcast.commands.run.findings import (
    cautions,
    ode_total,
    of_run,
    on_extinction,
    on_switches,
    replicates_of,
)
from broodcast.output.blocks import Block, Table, amount, at_time, percent
from broodcast.output.descriptions import heading
from experiments.agreement import Agreement
from experiments.convergence import Convergence, largest_gap, mean_distance
from experiments.ensemble import Ensemble
from experiments.plan import DEFAULT_REPLICATES
from lifecycles.model import agents_only, living_stages


def findings(found: Comparison) -> list[Block]:
    if found.exact is None or found.agreement is None:
        return _of_agents_alone(found.agents, found.convergence)
    return _of_both(found.agents, found.exact, found.agreement, found.convergence)


def _of_agents_alone(agents: Ensemble, convergence: Convergence) -> list[Block]:
    """A comparison for a model that the exact engine cannot run."""
    more: list[Block] = [f"The exact engine cannot run this model: {agents_only(agents.model)}."]
    if agents.ode:
        more.append(
            f"The mean lies {amount(mean_distance(agents))} from the equations (root mean square, "
            f"in the equations' units). It is {_furthest(agents)}."
        )
    else:
        more.append("It has no equations to be compared with.")
    if convergence.sizes:
        more += _by_size(convergence, "the equations" if agents.ode else "the mean")
    else:
        more.append("Its class takes no argument 'size', so it was not run at other sizes.")
    return of_run(agents, more)


def _of_both(
    agents: Ensemble, exact: Ensemble, agreement: Agreement, convergence: Convergence
) -> list[Block]:
    model = exact.model
    fewer = ""
    if agents.replicates < exact.replicates:
        fewer = " The agents are slower, so they got fewer: set --agent-replicates for more."
    if exact.replicates < DEFAULT_REPLICATES:
        fewer += " Set --replicates for more on the exact engine."
    rows = [
        (
            stage,
            amount(ode[-1]),
            *(amount(x[stage][-1]) for e in (agents, exact) for x in (e.mean, e.sd)),
        )
        for stage, ode in exact.ode.items()
    ]
    if living_stages(model):
        rows.append(
            (
                "extinct",
                percent(ode_total(exact) == 0),
                percent(agents.extinct[-1]),
                "",
                percent(exact.extinct[-1]),
                "",
            )
        )
    columns = ("stage", "equations", "agents: mean", "sd", "exact: mean", "sd")
    return [
        heading(model),
        f"{replicates_of(agents)} on the agents and {exact.replicates:,} on the exact engine, "
        f"at size {amount(model.size)}, with seed {exact.seed}.{fewer}",
        Table(f"Individuals at {at_time(model, model.until)}", columns, rows, range(1, 6)),
        _agreement(agreement),
        *on_extinction(exact, " of the exact engine"),
        *on_switches(exact),
        _distance(agents, exact),
        *_by_size(convergence, "the equations"),
        *cautions(exact),
    ]


def _agreement(agreement: Agreement) -> str:
    if agreement.agree is None:
        return "There are too few replicates to tell whether the agents and the exact engine agree."
    if agreement.agree:
        return (
            "The agents and the exact engine agree "
            f"(permutation test, p = {agreement.p_value:.2g}). "
            f"It would notice a shift of about {agreement.resolution:.2g} standard deviations."
        )
    return (
        f"The agents and the exact engine DIFFER (permutation test, p = {agreement.p_value:.2g}). "
        "Chance does that once in 1,000 comparisons. If another seed does too, please report it."
    )


def _distance(agents: Ensemble, exact: Ensemble) -> str:
    return (
        f"The mean lies {amount(mean_distance(exact))} from the equations on the exact engine and "
        f"{amount(mean_distance(agents))} on the agents (root mean square, in the equations' "
        f"units). The exact engine's is {_furthest(exact)}."
    )


def _furthest(runs: Ensemble) -> str:
    gaps = {stage: largest_gap(runs, stage) for stage in runs.model.stages}
    stage = max(gaps, key=lambda name: abs(gaps[name].difference))
    gap = gaps[stage]
    return (
        f"furthest in {stage} at {at_time(runs.model, gap.time)}: "
        f"{amount(abs(gap.difference))} {'below' if gap.difference < 0 else 'above'} in counts, "
        f"with a standard error of {amount(gap.standard_error)}"
    )


def _by_size(convergence: Convergence, centre: str) -> list[Block]:
    steps = zip(convergence.sizes, convergence.replicates, convergence.error, strict=True)
    rows = [(amount(size), str(number), amount(error)) for size, number, error in steps]
    columns = ("size", "replicates", "root mean square")
    return [
        Table(f"Distance of a path from {centre}", columns, rows, range(3)),
        _slope(convergence),
    ]


def _slope(convergence: Convergence) -> str:
    slope = convergence.slope
    if math.isnan(slope):
        return "The paths lie on the equations at some size, so there is no slope."
    found = f"The distance goes as size to the power {slope:.2f}"
    if abs(slope + 0.5) <= 0.1:
        return f"{found}, near the -0.5 of a large population."
    return (
        f"{found}, not the -0.5 of a large population. Extinctions or rounding at the smaller "
        "sizes can cause that: try larger --sizes."
    )
