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

This page helps you to choose among the built-in models of a honey bee colony. It shows what each
includes, how much stress its colony can bear, and how much chance lowers that limit.

Every figure is Broodcast's own, and none is a paper's result. Each comes from the model's default
start, system size and parameters, so where those are assumed, so is the figure. `make colonies`
measures the figures and writes this page, in about an hour on two cores.

## What each includes

{"".join(_includes(models, found))}
The Allee threshold is the starting number of individuals below which the equations die out, at the
default stress. The [bifurcations](analysis.md#bifurcations) are those that are met as the named
parameter, a measure of stress, increases.

## How near the threshold chance matters

Here a colony is lost if its adults drop to {LOST:.0%} of their starting number within five years.
The table gives three values of each model's stress:

- **Threshold**: the stress above which the equations die out in the long run.
- **The equations are lost**: the stress above which they are lost within the five years.
- **{RISK:.0%} are lost**: a range that holds the stress at which that share of simulated colonies
  is lost.

To see what chance alone adds, compare the last two.

{"".join(_distances(models, found))}
At a transcritical threshold the colony dwindles to nothing, and at a fold it collapses while still
large. At a Hopf point it starts to oscillate, and one swing takes it below its Allee threshold.
"Basin" means that the default start does not lead to the living state, although a colony that
started elsewhere might last.

The distance runs from the threshold to the stress at which {RISK:.0%} are lost, as a share of the
threshold. A negative distance means that chance kills colonies whose equations survive. A positive
one means that a doomed colony takes more than five years to be lost.

At the low end of each range, the whole 95% interval of the risk lies under {RISK:.0%}, and at the
high end it lies over. Each stress that is tried gets {BATCHES[0]} replicates, or {sum(BATCHES)} if
those do not decide, from seed {SEED}.

These models have no row in that table:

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
