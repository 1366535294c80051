"""Write the page that sets the colony models side by side: `python -m pages.colonies FILE`."""

import sys
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import broodcast as bc
from pages.tipping import BATCHES, LOST, RISK, Tipping, measure

SEED = 1
_FIVE_YEARS = {"day": 1825, "week": 260}

Entries = Mapping[str, Mapping[str, Any]]


def entries() -> Entries:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def measured(name: str, entry: Mapping[str, Any]) -> Tipping:
    model = bc.load(name)
    until = _FIVE_YEARS[model.definition.time_unit]
    model = model.replace(parameters=entry.get("parameters"), until=until)
    return measure(model, entry["adults"], entry["stress"], SEED)


def page(models: Entries, found: Mapping[str, Tipping]) -> str:
    left_out = (f"- `{n}`. {e['without_a_row']}\n" for n, e in models.items() if n not in found)
    return f"""\
# The colony models side by side

`make colonies` measures and writes this page, in about an hour on two cores. Every figure is
Broodcast's own, from each model's default start, size and values. Where those are assumed, so is
the figure: none is a paper's result.

## What each includes

{"".join(_includes(models, found))}
The Allee threshold is the starting total below which the equations die, at the default stress.
The [bifurcations](analysis.md) are those met as one stress grows.

## How near the threshold chance matters

A colony is lost when its adults fall to {LOST:.0%} of their start within five years.

{"".join(_distances(models, found))}
The threshold is where the equations die in the long run. At a transcritical one the colony dwindles
to nothing, and at a fold it vanishes while still large. At a Hopf point it starts to swing, and a
swing takes it past its Allee point. At a basin's edge, the path from this start falls in, although
a colony that started elsewhere might last.

The distance is from the threshold to where {RISK:.0%} are lost. A negative one is on the safe side,
where the equations live and chance kills. A positive one means that a doomed colony takes more than
five years to be lost. So to see what chance alone adds, compare the two columns before it.

At the low end of each range, the 95% interval of the risk lies under {RISK:.0%}, and at the high
end over it. Each value that is tried gets {BATCHES[0]} replicates, or {sum(BATCHES)} if those
do not decide, from seed {SEED}.

These models have no row:

{"".join(left_out)}"""


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |\n"


def _includes(models: Entries, found: Mapping[str, Tipping]) -> Iterator[str]:
    columns = ("Model", "Includes", "Assumed parameters", "Allee threshold", "Bifurcations")
    yield _row(*columns) + _row(*["---"] * len(columns))
    for name, entry in models.items():
        bases = [parameter.basis for parameter in bc.load(name).definition.parameters.values()]
        allee = points = "not measured"
        if one := found.get(name):
            allee = "none" if one.allee is None else f"{one.allee:,.0f}"
            points = ", ".join(f"{kind} at {value:.4g}" for kind, value in one.bifurcations)
            points = f"`{entry['stress'][0]}`: {points}"
        assumed = f"{bases.count('assumed')} of {len(bases)}"
        yield _row(f"[{name}](models/{name}.md)", entry["includes"], assumed, allee, points)


def _distances(models: Entries, found: Mapping[str, Tipping]) -> Iterator[str]:
    columns = ("Model", "Stress", "Kind of threshold", "Threshold", "The equations are lost")
    yield _row(*columns, f"{RISK:.0%} are lost", "Distance") + _row(*["---"] * 7)
    for name, one in found.items():
        ends = (one.safe, one.unsafe)
        yield _row(
            name,
            f"`{models[name]['stress'][0]}`",
            one.kind or "basin",
            f"{one.threshold:.4g}",
            f"{one.lost:.4g}",
            " to ".join(f"{end:.4g}" for end in ends),
            " to ".join(f"{end / one.threshold - 1:+.1%}" for end in ends),
        )


def main(destination: str) -> None:
    models, found = entries(), dict[str, Tipping]()
    for name, entry in models.items():
        if "stress" in entry:
            found[name] = measured(name, entry)
            print(name, found[name], file=sys.stderr, flush=True)
    Path(destination).write_text(page(models, found), "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
