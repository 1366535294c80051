"""Say what a run found, in a table and plain sentences."""

from collections.abc import Iterable

from broodcast.commands.run.result import Runs
from broodcast.output.blocks import Block, Table, amount, at_time, counted, engine_name, percent
from broodcast.output.descriptions import heading, provenance
from experiments.ensemble import Ensemble, engine_of
from experiments.summary import wilson
from lifecycles.mesa_model import MesaModel
from lifecycles.model import living_stages, whole_start

_MOST_SWITCHES = 6


def findings(runs: Runs) -> list[Block]:
    if runs.histories is None:
        return of_run(runs)
    from broodcast.commands.run import life_findings

    return of_run(runs, life_findings.blocks(runs.lives))


def of_run(runs: Ensemble, more: Iterable[Block] = ()) -> list[Block]:
    model = runs.model
    title = f"Individuals at {at_time(model, model.until)}"
    if not engine_of(runs).stochastic:
        ends = [(s, amount(ode[0]), f"{ode[-1]:.7g}") for s, ode in runs.ode.items()]
        table = Table(title, ("stage", "start", "equations"), ends, [1, 2])
        return [
            heading(model),
            f"The equations alone, at size {amount(model.size)}.",
            table,
            _equations_end(runs),
            *on_switches(runs),
            *cautions(runs),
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
    events = "draws" if engine_of(runs).approximate else "events"
    if isinstance(model, MesaModel):
        events = "steps of agents"
    return [
        heading(model),
        f"{replicates_of(runs)} on {engine_name(runs.engine, runs.tolerance)} at size "
        f"{amount(model.size)}, with seed {runs.seed}: {runs.events:,} {events}.",
        Table(title, ("stage", "start", "equations", "mean", "sd", "empty in"), rows, range(1, 6)),
        *on_extinction(runs),
        *on_switches(runs),
        *more,
        *cautions(runs),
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


def replicates_of(runs: Ensemble) -> str:
    return counted(runs.replicates, "replicate")


def ode_total(runs: Ensemble) -> float:
    return float(sum(runs.ode[stage][-1] for stage in living_stages(runs.model)))


def _equations_end(runs: Ensemble) -> str:
    return f"The equations end with {amount(ode_total(runs))} individuals."


def _interval(share: float, runs: Ensemble) -> str:
    low, high = map(float, wilson(share, runs.replicates))
    return f"{percent(share)} of replicates (95% interval {percent(low)} to {percent(high)})"


def on_extinction(runs: Ensemble, whose: str = "") -> list[str]:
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


def on_switches(runs: Ensemble) -> list[str]:
    told = []
    for switch in runs.switches[:_MOST_SWITCHES]:
        when = at_time(runs.model, float(f"{switch.time:.4g}"))
        if switch.kind == "crossing":
            told.append(f"cross to {switch.condition} at {when}")
        else:
            end = "the end" if switch.end is None else f"{switch.end:.4g}"
            told.append(f"slide along {switch.condition} from {when} to {end}")
    more = ", and switch again later" if len(runs.switches) > _MOST_SWITCHES else ""
    return [f"The equations {', then '.join(told)}{more}."] if told else []


def cautions(runs: Ensemble) -> list[str]:
    model, notes = runs.model, []
    rounded = [
        f"{stage} from {start:.6g} to {whole:.0f}"
        for (stage, start), whole in zip(model.initial.items(), whole_start(model), strict=True)
        if engine_of(runs).stochastic and start % 1
    ]
    if rounded:
        notes.append(f"The start was rounded to whole individuals: {', '.join(rounded[:12])}.")
    if isinstance(model, MesaModel) and runs.ode and any(sd[0] > 0 for sd in runs.sd.values()):
        notes.append("The start differs between replicates. The equations have a typical one.")
    if runs.options.get("agents"):
        notes.append("The equations leave out whatever your agent classes do.")
    return notes + provenance(model)
