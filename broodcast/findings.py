"""Say what a run or a comparison found, in a table and plain sentences."""

import math
from collections.abc import Iterable

from broodcast.descriptions import heading, provenance
from broodcast.display import Block, Table, amount, at_time, percent
from experiments.agreement import Agreement
from experiments.convergence import Convergence, largest_gap, mean_distance
from experiments.ensemble import Ensemble
from experiments.plan import DEFAULT_REPLICATES
from experiments.summary import wilson
from lifecycles.mesa_model import MesaModel
from lifecycles.model import agents_only, living_stages, whole_start

_MOST_SWITCHES = 6


def engine_name(engine: str | None, tolerance: float | None) -> str:
    return f"the {engine} engine" + ("" if tolerance is None else f" (tolerance {tolerance:g})")


def of_run(runs: Ensemble, more: Iterable[Block] = ()) -> list[Block]:
    model = runs.model
    title = f"Individuals at {at_time(model, model.until)}"
    if runs.engine == "ode":
        ends = [(s, amount(ode[0]), f"{ode[-1]:.7g}") for s, ode in runs.ode.items()]
        table = Table(title, ("stage", "start", "equations"), ends, [1, 2])
        return [
            heading(model),
            f"The equations alone, at size {amount(model.size)}.",
            table,
            _equations_end(runs),
            *_switches(runs),
            *_cautions(runs),
        ]
    rows = [
        (
            s,
            amount(runs.ode.get(s, runs.mean[s])[0]),
            amount(runs.ode[s][-1]) if runs.ode else "-",
            amount(runs.mean[s][-1]),
            amount(runs.sd[s][-1]),
            percent(runs.zero[s][-1]),
        )
        for s in runs.mean
    ]
    events = "draws" if runs.engine == "leap" else "events"
    if isinstance(model, MesaModel):
        events = "steps of agents"
    return [
        heading(model),
        f"{_replicates(runs)} on {engine_name(runs.engine, runs.tolerance)} at size "
        f"{amount(model.size)}, with seed {runs.seed}: {runs.events:,} {events}.",
        Table(title, ("stage", "start", "equations", "mean", "sd", "empty in"), rows, range(1, 6)),
        *_extinction(runs),
        *_switches(runs),
        *more,
        *_cautions(runs),
    ]


def of_agents_alone(agents: Ensemble, convergence: Convergence) -> list[Block]:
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


def of_comparison(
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
                percent(_total(exact) == 0),
                percent(agents.extinct[-1]),
                "",
                percent(exact.extinct[-1]),
                "",
            )
        )
    columns = ("stage", "equations", "agents: mean", "sd", "exact: mean", "sd")
    return [
        heading(model),
        f"{_replicates(agents)} on the agents and {exact.replicates:,} on the exact engine, "
        f"at size {amount(model.size)}, with seed {exact.seed}.{fewer}",
        Table(f"Individuals at {at_time(model, model.until)}", columns, rows, range(1, 6)),
        _agreement(agreement),
        *_extinction(exact, " of the exact engine"),
        *_switches(exact),
        _distance(agents, exact),
        *_by_size(convergence, "the equations"),
        *_cautions(exact),
    ]


def fading_stages(runs: Ensemble) -> list[str]:
    """Living stages that start occupied, and end empty in populations that are not extinct."""
    return [
        stage
        for stage in living_stages(runs.model)
        if runs.ode
        and runs.zero[stage][0] == 0
        and runs.zero[stage][-1] - runs.extinct[-1] > 0.02
        and runs.ode[stage][-1] >= 1
    ]


def _replicates(runs: Ensemble) -> str:
    return f"{runs.replicates:,} replicate{'s' * (runs.replicates != 1)}"


def _total(runs: Ensemble) -> float:
    return float(sum(runs.ode[stage][-1] for stage in living_stages(runs.model)))


def _equations_end(runs: Ensemble) -> str:
    return f"The equations end with {amount(_total(runs))} individuals."


def _interval(share: float, runs: Ensemble) -> str:
    low, high = map(float, wilson(share, runs.replicates))
    return f"{percent(share)} of replicates (95% interval {percent(low)} to {percent(high)})"


def _extinction(runs: Ensemble, whose: str = "") -> list[str]:
    if not living_stages(runs.model):
        return []
    end, share = at_time(runs.model, runs.model.until), runs.extinct[-1]
    if share:
        first = f"At {end} the population is extinct in {_interval(share, runs)}."
    else:
        bound = percent(float(wilson(0, runs.replicates)[1]))
        first = (
            f"At {end} no replicate{whose} is extinct, so the chance is below {bound} "
            "(95% interval)."
        )
    return [
        f"{first} {_equations_end(runs)}" if runs.ode else first,
        *(
            f"{stage} ends empty in {_interval(runs.zero[stage][-1], runs)}, where the equations "
            f"have {amount(runs.ode[stage][-1])}."
            for stage in fading_stages(runs)[:5]
        ),
    ]


def _switches(runs: Ensemble) -> list[str]:
    told = []
    for switch in runs.switches[:_MOST_SWITCHES]:
        when = at_time(runs.model, float(f"{switch.time:.4g}"))
        if switch.kind == "crossing":
            told.append(f"cross to {switch.condition} at {when}")
        else:
            end = "the end" if switch.end is None else f"{switch.end:.4g}"
            told.append(f"slide along {switch.condition} from {when} to {end}")
    more = ", and switch again later" * (len(runs.switches) > _MOST_SWITCHES)
    return [f"The equations {', then '.join(told)}{more}."] if told else []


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


def _cautions(runs: Ensemble) -> list[str]:
    model, notes = runs.model, []
    rounded = [
        f"{stage} from {start:.6g} to {whole:.0f}"
        for (stage, start), whole in zip(model.initial.items(), whole_start(model), strict=True)
        if runs.engine != "ode" and start % 1
    ]
    if rounded:
        notes.append(f"The start was rounded to whole individuals: {', '.join(rounded[:12])}.")
    if isinstance(model, MesaModel) and runs.ode and any(sd[0] > 0 for sd in runs.sd.values()):
        notes.append("The start differs between replicates. The equations have a typical one.")
    if runs.options.get("agents"):
        notes.append("The equations leave out whatever your agent classes do.")
    return notes + provenance(model)
