"""How a flag is declared, and the groups of flags that commands share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from broodcast.cli import values
from broodcast.output.spelling import flag_of


@dataclass(frozen=True)
class Flag:
    """A flag that fills the Python argument `option`. Left out, it leaves that at its default."""

    option: str
    # What the help calls its value. A flag with none is a switch.
    metavar: str | None
    help: str
    # The heading that it stands under in the help.
    panel: str
    # Given the flag's name and what was typed, it returns the argument's value.
    read: Callable[[str, Any], Any] = values.as_typed
    repeatable: bool = False
    required: bool = False

    @property
    def name(self) -> str:
        return flag_of(self.option)

    def saying(self, help: str) -> "Flag":
        """The same flag, with help that suits one command."""
        return replace(self, help=help)


@dataclass(frozen=True)
class Argument:
    """A value that is known by its position."""

    option: str
    metavar: str
    help: str
    required: bool = True
    default: str | None = None
    # Whether it takes all the values that are left, as a list.
    repeatable: bool = False


MODEL_NAME = Argument(
    "model",
    "MODEL",
    "A catalogue name, a model file, an SBML file, or a .py file with a Mesa model.",
)
PRESET = Flag("preset", "NAME", "One of the model's presets.", "Model")
SET = Flag(
    "parameters",
    "NAME=VALUE",
    "A parameter. Repeatable.",
    "Model",
    values.assignments,
    repeatable=True,
)
INITIAL = Flag(
    "initial",
    "STAGE=COUNT",
    "A start, in individuals. Repeatable.",
    "Model",
    values.assignments,
    repeatable=True,
)
SIZE = Flag(
    "size",
    "N",
    "System size: the individuals that the equations' 1 stands for.",
    "Model",
    values.number,
)
UNTIL = Flag("until", "TIME", "When to stop.", "Model", values.number)
# These change the model itself, and are not passed to the command's function.
SETTINGS = (PRESET, SET, INITIAL, SIZE, UNTIL)
MODEL = (MODEL_NAME, *SETTINGS)

PASSAGE = (
    Flag("of", "EXPR", "What is watched. By default, all living individuals.", "Question"),
    Flag("below", "N", "The level that it may drop to, 0 by default.", "Question", values.number),
)

ENGINE = Flag(
    "engine",
    "NAME",
    "exact, leap or agents. By default exact, or agents where the model needs them.",
    "Run",
)
TOLERANCE = Flag(
    "tolerance",
    "SHARE",
    "How much one leap may change a stage, 0.03 by default.",
    "Run",
    values.number,
)
REPLICATES = Flag("replicates", "N", "How many runs are in each ensemble.", "Run", values.count)
SEED = Flag("seed", "N", "By default one is drawn and reported.", "Run", values.whole)
WORKERS = Flag("workers", "N", "Cores to use. All, by default.", "Run", values.count)
MAX_EVENTS = Flag(
    "max_events", "N", "The limit on work: 1e12, or 1e9 for agents.", "Run", values.count
)
SCHEDULER = Flag("scheduler", "ADDRESS", "Run on this Dask scheduler's workers.", "Run")
EXECUTION = (SEED, WORKERS, SCHEDULER, MAX_EVENTS)
ENSEMBLE = (ENGINE, TOLERANCE, REPLICATES, *EXECUTION)

EVERY = Flag("every", "TIME", "Output spacing, 1 by default.", "Output", values.number)
FORCE = Flag("force", None, "Write into a folder that holds other files.", "Output")
JSON = Flag("json", None, "Print one JSON object and nothing else.", "Output")
OUTPUT = (Flag("out", "FOLDER", "Write the report, figures and tables.", "Output"), FORCE, JSON)
RESUMABLE_OUTPUT = (
    *OUTPUT,
    Flag("resume", None, "Finish a run with this --out that was stopped.", "Output"),
)

TABLE_PANEL = "Reading the table"
TABLE_FILE = Argument("file", "FILE", "A CSV, TSV or xlsx file.")
DATES = Flag(
    "dates", "ORDER", "dmy or mdy, where a date could be either.", TABLE_PANEL, values.lower_case
)
UNDATED_TABLE = (
    Flag("sheet", "NAME", "Which sheet of a workbook.", TABLE_PANEL),
    Flag(
        "decimal",
        "MARK",
        "point or comma, where 1,234 could be either.",
        TABLE_PANEL,
        values.decimal_mark,
    ),
    Flag(
        "columns",
        "ROLE=HEADING",
        "Name a column, as in time=Visit. Repeatable.",
        TABLE_PANEL,
        values.headings,
        repeatable=True,
    ),
    Flag(
        "words",
        "TEXT=VALUE",
        "What a word means: none=0 or lost=gap. Repeatable.",
        TABLE_PANEL,
        values.meanings,
        repeatable=True,
    ),
)
TABLE = (DATES, *UNDATED_TABLE)
