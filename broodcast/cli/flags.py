"""The flags that commands share. Numbers arrive as text, so that one reader explains every slip."""

from __future__ import annotations

import re
import unicodedata
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lifecycles.errors import BroodcastError, located, quoted

if TYPE_CHECKING:
    from lifecycles.model import Model


def option(name: str, value: str | None, about: str, panel: str) -> Any:
    return typer.Option(name, metavar=value, help=about, rich_help_panel=panel, show_default=False)


ModelName = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="A catalogue name, a model file, an SBML file, or a .py file with a Mesa model.",
        show_default=False,
    ),
]
AnyModel = Annotated[
    str | None,
    typer.Argument(metavar="[MODEL]", help="By default, every one.", show_default=False),
]
SbmlFile = Annotated[
    str, typer.Argument(metavar="FILE", help="The SBML file to write.", show_default=False)
]
Preset = Annotated[str | None, option("--preset", "NAME", "One of the model's presets.", "Model")]
Set = Annotated[
    list[str] | None, option("--set", "NAME=VALUE", "A parameter. Repeatable.", "Model")
]
Initial = Annotated[
    list[str] | None,
    option("--initial", "STAGE=COUNT", "A start, in individuals. Repeatable.", "Model"),
]
Size = Annotated[
    str | None, option("--size", "N", "Individuals in one unit of the equations.", "Model")
]
Until = Annotated[str | None, option("--until", "TIME", "When to stop.", "Model")]

Of = Annotated[
    str | None, option("--of", "EXPR", "What may fall. By default, all individuals.", "Question")
]
Below = Annotated[str, option("--below", "N", "The level, 0 by default.", "Question")]
Survival = Annotated[
    str, option("--survival", "P", "The chance wanted, 0.95 by default.", "Question")
]
Grid = Annotated[
    list[str] | None,
    option("--vary", "NAME=LOW:HIGH:POINTS", "A parameter, stage or size. Up to two.", "Question"),
]

Posterior = Annotated[
    str | None,
    option("--posterior", "FOLDER", "Carry over the uncertainty of this fit.", "Question"),
]

Observe = Annotated[
    str | None,
    option("--observe", "FILE", "Write noisy counts of the equations, for fit.", "Observing"),
]
Observed = Annotated[
    str | None, option("--stages", "A,B", "What is counted. By default, every stage.", "Observing")
]
ObservedNoise = Annotated[
    str | None,
    option("--noise", "LAW", "poisson (the default), normal:SD or binomial:P.", "Observing"),
]

Usda = Annotated[
    str | None, option("--usda", "FILE", "The USDA honey statistics, to check on.", "Question")
]

Method = Annotated[
    str, option("--method", "NAME", "auto (the default), ensemble, master or splitting.", "Run")
]
Precision = Annotated[
    str | None, option("--precision", "WIDTH", "Sample until the interval is this narrow.", "Run")
]
_USUAL_ENGINE = "By default exact, or agents where the model needs them."
Sampler = Annotated[
    str | None, option("--engine", "NAME", f"exact, leap or agents. {_USUAL_ENGINE}", "Run")
]
Samples = Annotated[str | None, option("--replicates", "N", "For each ensemble.", "Run")]
Engine = Annotated[
    str | None, option("--engine", "NAME", f"exact, leap, agents or ode. {_USUAL_ENGINE}", "Run")
]
Tolerance = Annotated[
    str | None,
    option("--tolerance", "SHARE", "Change in one leap, 0.03 by default.", "Run"),
]
Replicates = Annotated[
    str | None, option("--replicates", "N", "1000 by default, or fewer for slow agents.", "Run")
]
AgentReplicates = Annotated[
    str | None, option("--agent-replicates", "N", "By default, as many as run quickly.", "Run")
]
Sizes = Annotated[
    str | None, option("--sizes", "A,B,C", "By default 1, 10 and 100 times the size.", "Run")
]
Vary = Annotated[
    list[str] | None, option("--vary", "NAME=LOW:HIGH", "Follow equilibria over this range.", "Run")
]
Seed = Annotated[str | None, option("--seed", "N", "By default one is drawn and reported.", "Run")]
Workers = Annotated[str | None, option("--workers", "N", "Cores to use. All, by default.", "Run")]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Run on this Dask scheduler's workers.", "Run")
]
MaxEvents = Annotated[
    str | None, option("--max-events", "N", "The limit on work: 1e12, or 1e9 for agents.", "Run")
]

Every = Annotated[str, option("--every", "TIME", "Output spacing, 1 by default.", "Output")]
Out = Annotated[
    str | None, option("--out", "FOLDER", "Write the report, figures and tables.", "Output")
]
Force = Annotated[
    bool, option("--force", None, "Write into a folder that holds other files.", "Output")
]
Overwrite = Annotated[bool, option("--force", None, "Replace a file that exists.", "Output")]
Resume = Annotated[
    bool, option("--resume", None, "Finish a run with this --out that was stopped.", "Output")
]
Histories = Annotated[
    bool, option("--histories", None, "Follow each agent's life, and report on them.", "Output")
]
Json = Annotated[bool, option("--json", None, "Print one JSON object and nothing else.", "Output")]
Toml = Annotated[bool, option("--toml", None, "Print the model file, to copy and edit.", "Output")]


def chosen_model(
    name: str,
    preset: str | None,
    parameters: list[str] | None,
    initial: list[str] | None,
    size: str | None,
    until: str | None,
) -> Model:
    from lifecycles.loading import load

    return load(name, preset=preset).replace(
        parameters=assignments("--set", parameters),
        initial=assignments("--initial", initial),
        size=optional_number("--size", size),
        until=optional_number("--until", until),
    )


def number(flag: str, text: str) -> float:
    from lifecycles.format.typed_numbers import read_number

    with located(flag):
        return read_number(text)


def optional_number(flag: str, text: str | None) -> float | None:
    return None if text is None else number(flag, text)


def whole(flag: str, text: str | None, least: int = 1) -> int | None:
    from lifecycles.format.typed_numbers import read_whole

    return None if text is None else read_whole(flag, text, least=least)


def size_list(text: str | None) -> list[float] | None:
    if text is None:
        return None
    if re.search(r",0[0-9]{2}\b", text):
        raise BroodcastError("--sizes: commas separate the sizes, so write 1000 and not 1,000")
    return [number("--sizes", part) for part in re.split(r"[,;\s]+", text) if part]


def name_list(text: str | None) -> list[str] | None:
    if text is None:
        return None
    return [name for name in re.split(r"[,;\s]+", unicodedata.normalize("NFC", text)) if name]


def ranges(given: list[str] | None, form: str) -> dict[str, tuple[float, ...]]:
    """The values of --vary, each with as many numbers as `form` has."""
    found: dict[str, tuple[float, ...]] = {}
    for text in given or []:
        name, _, numbers = (p.strip() for p in unicodedata.normalize("NFC", text).partition("="))
        if numbers.count(":") != form.count(":"):
            raise BroodcastError(f"--vary takes NAME={form}, not {quoted(text)}")
        if name in found:
            raise BroodcastError(f"--vary names {quoted(name)} twice")
        found[name] = tuple(number(f"--vary {quoted(name)}", part) for part in numbers.split(":"))
    return found


def assignments(flag: str, given: list[str] | None) -> dict[str, float]:
    values = {}
    for assignment in given or []:
        name, _, value = unicodedata.normalize("NFC", assignment).partition("=")
        if not value.strip() or "=" in value:
            raise BroodcastError(
                f"{flag} takes one NAME=VALUE, not {quoted(assignment)}. Repeat {flag} for more."
            )
        values[name.strip()] = number(f"{flag} {quoted(name.strip())}", value)
    return values
