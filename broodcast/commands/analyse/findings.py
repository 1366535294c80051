"""Say what an analysis found."""

from collections.abc import Iterator, Mapping

from broodcast.output.blocks import Block, Table, amount
from broodcast.output.descriptions import heading, provenance
from experiments.portrait import Equilibrium, Portrait
from lifecycles.model import living_stages

_VERDICTS = {True: "stable", False: "unstable", None: "undecided"}
_MOST_ROOTS, _MOST_COLUMNS = 6, 5
# Within this many standard deviations of zero, the normal approximation is not to be trusted.
_NEAR_ZERO = 3


def findings(portrait: Portrait) -> list[Block]:
    model, blocks = portrait.model, list[Block]()
    one, many = "Equilibrium", "Equilibria"
    if cycle := portrait.cycle:
        one, many = "Fixed point", "Fixed points"
        times = ", ".join(f"{cycle.start + n * cycle.period:g}" for n in range(3))
        blocks.append(
            f"The pulses repeat with a period of {cycle.period:g}. A fixed point is a state that "
            f"comes back each period, when it is read just after t = {times} and so on."
        )
    for phase in range(len(portrait.phases)):
        found = [e for e in portrait.equilibria if e.phase == phase]
        when = during(portrait, phase)
        if not found:
            blocks.append(f"No isolated {one.lower()} was found{when}.")
            continue
        for first in range(0, len(found), _MOST_COLUMNS):
            blocks.append(_table(f"{many}{when}, in individuals", found, first))
        for number, equilibrium in enumerate(found, 1):
            blocks.append(
                " ".join(_sentences(f"{one} {number}", equilibrium, living_stages(model)))
            )
    if portrait.thresholds:
        formulas = model.definition.thresholds
        rows = [(n, f"{value:.6g}", formulas[n].text) for n, value in portrait.thresholds.items()]
        blocks.append(Table("Thresholds", ("name", "value", "formula"), rows, [1]))
    return [heading(model), *blocks, *_bifurcations(portrait), *portrait.notes, *provenance(model)]


def during(portrait: Portrait, phase: int) -> str:
    """As in " from 15 to 21", or nothing if the phase is the whole run."""
    spans = portrait.phases[phase].spans
    if spans == ((0, portrait.model.until),):
        return ""
    return " for t " + " and ".join(f"from {start:g} to {end:g}" for start, end in spans)


def _table(title: str, found: list[Equilibrium], first: int) -> Table:
    shown = found[first:][:_MOST_COLUMNS]

    def cell(equilibrium: Equilibrium, stage: str) -> str:
        count, spread = equilibrium.state[stage], equilibrium.sd
        return f"{count:.7g}" + (f" (sd {amount(spread[stage])})" if spread and count else "")

    rows = [(stage, *(cell(e, stage) for e in shown)) for stage in shown[0].state]
    names = (f"{number}: {_VERDICTS[e.stable]}" for number, e in enumerate(shown, first + 1))
    return Table(title, ("stage", *names), rows, range(1, len(shown) + 1))


def _sentences(name: str, equilibrium: Equilibrium, living: list[str]) -> Iterator[str]:
    verdict, caveat = _VERDICTS[equilibrium.stable], equilibrium.caveat
    yield f"{name} is {verdict}{f': {caveat}' if caveat else ''}."
    for level, share in equilibrium.sliding.items():
        stage = level.removesuffix(" = 0")
        if stage not in equilibrium.state:
            yield f"It is a pseudo-equilibrium on {level}, with {share:.2%} of the time above it."
        elif share > 1e-9:
            yield f"{stage} is used as fast as it comes, and meets {share:.2%} of the demand."
    if roots := [
        root for root in equilibrium.multipliers or equilibrium.eigenvalues if root.imag >= 0
    ]:
        written = (f"{z.real:.6g}" + (f" ± {z.imag:.6g}i" if z.imag else "") for z in roots)
        more = ", ..." if len(roots) > _MOST_ROOTS else "."
        what = "multipliers" if equilibrium.multipliers else "eigenvalues"
        yield f"Its leading {what} are {', '.join(list(written)[:_MOST_ROOTS])}{more}"
    if (spread := equilibrium.sd) is not None:
        state = equilibrium.state
        if near := [s for s in living if 0 < state[s] < _NEAR_ZERO * spread[s]]:
            yield (
                f"The fluctuations of {', '.join(near)} can reach zero, so sd is only a rough "
                "guide and extinction is a real risk."
            )
    elif equilibrium.stable and equilibrium.multipliers is None and any(equilibrium.state.values()):
        yield "The linear noise approximation does not apply there, so there is no sd."


def _bifurcations(portrait: Portrait) -> list[Block]:
    if portrait.vary is None or not portrait.phases:
        return []
    name, low, high = portrait.vary
    scope = f"{name} from {low:g} to {high:g}"
    if not portrait.bifurcations:
        return [f"No bifurcation was found for {scope}."]
    rows = [
        (b.kind, f"{b.value:.6g}", _written(b.state) + during(portrait, b.phase))
        for b in portrait.bifurcations
    ]
    return [Table(f"Bifurcations for {scope}", ("kind", name, "at"), rows, [1])]


def _written(state: Mapping[str, float]) -> str:
    return ", ".join(f"{stage} = {amount(count)}" for stage, count in state.items())
