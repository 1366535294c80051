"""What `allee` found, in sentences and tables."""

from broodcast.commands.allee.result import Allee
from broodcast.commands.risk.phrases import evenly_spaced, event, fates
from broodcast.output.blocks import Block, Table, amount, engine_name, percent
from broodcast.output.descriptions import heading, provenance


def _between(low: int | None, high: int | None) -> str:
    return f" (95% interval {low:,} to {'more' if high is None else format(high, ',')})"


def findings(allee: Allee) -> list[Block]:
    own, wanted = allee.curves[0], f"{100 * allee.survival:g}%"
    die, live = fates(allee)
    if allee.threshold is not None:
        equations = (
            f"The equations {die} from a total below {allee.threshold:.5g}, and {live} above."
        )
    else:
        fate = live if allee.ode_survives else die
        equations = f"The equations {fate} from every start tried, so they have no Allee threshold."
    tried = f"up to {own.totals[-1]:,}"
    odds = f"No total {tried} has even odds."
    if allee.even_odds is not None:
        odds = f"The odds are even at a total of {amount(allee.even_odds)}."
        if allee.even_odds == 1:
            odds = "One individual has even odds or better."
        elif allee.replicates:
            odds = f"{odds[:-1]}{_between(allee.even_odds_low, allee.even_odds_high)}."
    minimum = (
        f"No total {tried} survives with probability {wanted}: the best is "
        f"{percent(max(own.probability))}."
    )
    if allee.minimum is not None:
        minimum = f"The smallest total that survives with probability {wanted} is {allee.minimum:,}"
        if allee.minimum_low != allee.minimum_high:
            minimum += _between(allee.minimum_low, allee.minimum_high)
        minimum += "."
    how = "the master equation"
    if allee.replicates:
        leaps = f" on {engine_name(allee.engine, allee.tolerance)}" if allee.tolerance else ""
        how = f"ensembles of up to {allee.replicates:,}{leaps}, with seed {allee.seed}"
    curve = list(zip(own.totals, own.probability, own.low, own.high, strict=True))
    rows = [
        (f"{total:,}", *(f"{x:.4f}" for x in chances))
        for total, *chances in evenly_spaced(curve, 10)
    ]
    return [
        heading(allee.model),
        f"A population survives if it avoids {event(allee)}. Each starting total is shared among "
        "the stages as the model's own start is.",
        equations,
        odds,
        minimum,
        Table(f"Survival, from {how}", ("total", "probability", "low", "high"), rows, range(4)),
        *allee.notes,
        *provenance(allee.model),
    ]
