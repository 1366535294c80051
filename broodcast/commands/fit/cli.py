"""The command `fit`, and the parts of `run` and `risk` that go with it."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import broodcast
from broodcast.cli import flags
from broodcast.cli import sheet_flags as sheets
from broodcast.cli.delivery import check_folder, deliver
from broodcast.cli.flags import option
from lifecycles.errors import BroodcastError, quoted

if TYPE_CHECKING:
    from broodcast.commands.fit.result import Fit
    from lifecycles.model import Model

Free = Annotated[
    str | None, option("--free", "A,B", "The parameters to fit, or stages for their starts.", "Fit")
]
Noise = Annotated[
    str,
    option(
        "--noise",
        "LAW",
        "poisson (the default), normal, or an undercount: binomial:0.8 or binomial:A=0.85,B=0.8.",
        "Fit",
    ),
]
Method = Annotated[
    str, option("--method", "NAME", "likelihood (the default), least-squares or mcmc.", "Fit")
]
Priors = Annotated[
    list[str] | None,
    option("--prior", "NAME=LAW", "As in 'mu=uniform(0.02, 0.07)'. Repeatable.", "Fit"),
]
Steps = Annotated[
    str | None, option("--steps", "N", "The most steps for mcmc, 10000 by default.", "Fit")
]
First = Annotated[
    str | None, option("--first", "TIME", "The model's time at the earliest row.", "Fit")
]


def fit(
    model: flags.ModelName,
    file: sheets.File,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    free: Free = None,
    noise: Noise = "poisson",
    method: Method = "likelihood",
    priors: Priors = None,
    steps: Steps = None,
    first: First = None,
    sheet: sheets.Sheet = None,
    dates: sheets.Dates = None,
    decimal: sheets.Decimal = None,
    columns: sheets.Columns = None,
    words: sheets.Words = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Fit a model's parameters to counts over time, with intervals."""
    from broodcast.commands.fit import api

    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    check_folder(out, force)
    found = api.fit(
        chosen,
        file,
        free=flags.name_list(free),
        noise=noise,
        method=method,
        priors=_priors(priors or []),
        steps=flags.whole("--steps", steps),
        first=None if first is None else flags.number("--first", first),
        seed=flags.whole("--seed", seed, least=0),
        workers=flags.whole("--workers", workers),
        progress=True,
        **sheets.reading_options(sheet, dates, decimal, columns, words),
    )
    deliver(found, out, force, as_json)


def _priors(given: list[str]) -> dict[str, str]:
    priors: dict[str, str] = {}
    for text in given:
        name, _, law = (part.strip() for part in unicodedata.normalize("NFC", text).partition("="))
        if not law:
            raise BroodcastError(f"--prior takes NAME=LAW, not {quoted(text)}")
        if name in priors:
            raise BroodcastError(f"--prior names {quoted(name)} twice")
        priors[name] = law
    return priors


def run_and_observe(
    model: Model,
    options: dict[str, Any],
    file: str,
    stages: str | None,
    noise: str | None,
    out: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """`options` are those of `run`. With no engine named, the equations are observed."""
    from abm.streams import choose_seed
    from broodcast.commands.run import observing
    from broodcast.commands.run.observing import check_file, write_counts
    from odes.counterpart import has_equations

    names, law = observing.what_to_count(model, flags.name_list(stages), noise or "poisson")
    path, seed = check_file(file, force, out), choose_seed(options["seed"])
    usual = "ode" if has_equations(model) and not options["histories"] else None
    options = options | {"engine": options["engine"] or usual, "seed": seed}
    options["replicates"] = options["replicates"] or 1
    runs = broodcast.run(model, **options)
    write_counts(path, observing.observe(runs, stages=names, noise=law.text, seed=seed))
    what = "the equations" if runs.engine == "ode" else "the first replicate"
    said = [
        f"Wrote {len(runs.time):,} rows of {', '.join(names)} to {path}: {what}, counted with "
        f"{law.text} noise and seed {seed}."
    ]
    if runs.engine != "ode":
        said.append(
            "A replicate strays from the equations by its own luck. fit allows only for error in "
            "counting, so its intervals for this file will be too narrow."
        )
    record = {"file": str(path), "stages": names, "noise": law.text, "seed": seed}
    deliver(runs, out, force, as_json, sentences=said, keys={"observed": record})


def open_fit(folder: str, parameters: list[str] | None, initial: list[str] | None) -> Fit:
    """For --posterior, whose draws would silently replace a value that the user has set."""
    from broodcast.commands.fit.result import as_fit

    found = as_fit(Path(folder))
    for flag, given in (("--set", parameters), ("--initial", initial)):
        for name in flags.assignments(flag, given):
            if name in found.parameters:
                raise BroodcastError(f"{flag} {name} clashes with --posterior, which draws {name}")
    return found


COMMANDS: dict[str, Callable[..., None]] = {"fit": fit}
