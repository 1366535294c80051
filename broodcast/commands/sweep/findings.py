"""What `sweep` found, in sentences and tables."""

from broodcast.commands.risk.phrases import chance, estimate_or_bound, evenly_spaced, event, fates
from broodcast.commands.sweep.result import Sweep
from broodcast.output.blocks import Block, Table, engine_name
from broodcast.output.descriptions import heading, provenance


def findings(sweep: Sweep) -> list[Block]:
    name, *other = sweep.vary
    if other:
        found = {tuple(point.values.values()): point for point in sweep.points}
        across = evenly_spaced(sweep.vary[other[0]], 6)
        columns = (f"{name} \\ {other[0]}", *(f"{value:.4g}" for value in across))
        rows = [
            (
                f"{x:.4g}",
                *(estimate_or_bound(found[x, y].probability, found[x, y].high) for y in across),
            )
            for x in evenly_spaced(sweep.vary[name], 11)
        ]
    else:
        columns = (name, "probability", "low", "high")
        rows = [
            (
                f"{p.values[name]:.6g}",
                estimate_or_bound(p.probability, p.high),
                chance(p.low),
                chance(p.high),
            )
            for p in evenly_spaced(sweep.points, 25)
        ]
    least, most = (pick(sweep.points, key=lambda p: p.probability) for pick in (min, max))
    shown = len(rows) * (len(columns) - 1 if other else 1)
    part = f" ({shown} of {len(sweep.points)} points)" if shown < len(sweep.points) else ""
    return [
        heading(sweep.model),
        f"{sweep.replicates:,} replicates at each point, on "
        f"{engine_name(sweep.engine, sweep.tolerance)}. Every point has seed {sweep.seed}.",
        Table(f"The chance of {event(sweep)}{part}", columns, rows, range(len(columns))),
        f"The risk runs from {estimate_or_bound(least.probability, least.high)} to "
        f"{estimate_or_bound(most.probability, most.high)}. {_threshold(sweep)}".rstrip(),
        *sweep.notes,
        *provenance(sweep.model),
    ]


def _threshold(sweep: Sweep) -> str:
    if sweep.ode_dies_first is None:
        return ""
    first, then = fates(sweep)[:: 1 if sweep.ode_dies_first else -1]
    if not sweep.threshold:
        return f"The equations {first} throughout."
    if len(sweep.vary) == 2:
        return f"The equations {first} at the first point, and {then} beyond the figure's line."
    values = " and ".join(f"{place[0]:.4g}" for [place] in sweep.threshold)
    return (
        f"The equations {first} at first, and change fate at {next(iter(sweep.vary))} = {values}."
    )
