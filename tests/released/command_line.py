"""Probes of the commands: their arguments and flags, their JSON keys, and what `--out` writes."""

import contextlib
import csv
import json
import shutil
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

import typer
from typer.testing import CliRunner

from broodcast.cli.app import app
from tests.released.pins import INPUTS, MODELS, Probe

_COMMANDS = typer.main.get_command(app).commands
_JSON_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    int: "number",
    float: "number",
    bool: "boolean",
    type(None): "null",
}


def printed_json(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def flags():
    facts = {}
    for name, command in _COMMANDS.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option"]
        # These two are exact, because one more of either would break a user's script.
        facts[f"{name}: required arguments"] = sum(argument.required for argument in arguments)
        required = sorted(option.opts[0] for option in options if option.required)
        facts[f"{name}: required flags"] = " ".join(required)
        for position, argument in enumerate(arguments, 1):
            facts[f"{name}: argument {position}"] = {"values": argument.nargs}
            if argument.default is not None:
                facts[f"{name}: argument {position}"]["default"] = argument.default
        for option in options:
            values = 0 if option.is_flag else option.nargs
            for flag in (*option.opts, *option.secondary_opts):
                facts[f"{name} {flag}"] = {"values": values, "repeatable": option.multiple}
    return facts


def key_paths(value, path):
    """Each place in a JSON value, with the type of what is there."""
    yield path, _JSON_TYPES[type(value)]
    if isinstance(value, dict):
        for key, item in value.items():
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")


def outputs(*lines):
    """The JSON keys of the last command line, and the files that the lines write."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for source in (MODELS, INPUTS):
            shutil.copytree(source, ".", dirs_exist_ok=True)
        given = set(Path().iterdir())
        printed = [printed_json(*line.split()) for line in lines][-1]
        places, files = list(key_paths(printed, "json")), {}
        for file in sorted(set(Path().rglob("*.*")) - given):
            files[file.as_posix()] = _headings(file) if file.suffix == ".csv" else "written"
            if file.name == "run.json":
                record = json.loads(file.read_text("utf-8"))
                # These have the keys that are pinned above, or name the libraries of the day.
                record |= {"result": {}, "files": {}, "versions": {}}
                places += key_paths(record, file.as_posix())
    types = defaultdict(set)
    for path, kind in places:
        types[path].add(kind)
    return {path: sorted(kinds) for path, kinds in types.items()} | files


def _headings(file):
    with file.open(encoding="utf-8-sig", newline="") as lines:
        return next(csv.reader(lines))


def _probe(*lines, slow=False):
    return Probe(partial(outputs, *lines), slow=slow)


_SMALL = "birth-death.toml --seed 1 --workers 1"
_FIT = "fit birth-death.toml counts.csv --size 10 --free k --seed 1 --workers 1"

FLAGS = {"every command": Probe(flags)}
OUTPUTS = {
    "models": _probe("models"),
    "show": _probe("show every-clock.toml --preset small"),
    "show traits": _probe("show individuals.toml"),
    "export": _probe("export birth-death.toml exported.xml"),
    "run exact": _probe(f"run {_SMALL} --replicates 5 --out out"),
    "run leap": _probe(f"run {_SMALL} --replicates 5 --engine leap"),
    "run agents": _probe("run individuals.toml --replicates 2 --until 3 --seed 1 --workers 1"),
    "run ode": _probe("run honey-switching.toml --preset sliding --engine ode"),
    "run histories": _probe(f"run {_SMALL} --replicates 5 --histories --out out"),
    "run observe": _probe("run birth-death.toml --seed 1 --observe observed.csv"),
    "compare": _probe(
        f"compare {_SMALL} --replicates 30 --agent-replicates 30 --sizes 1,4,16 --out out"
    ),
    "analyse": _probe("analyse birth-death.toml --seed 1"),
    "analyse vary": _probe("analyse birth-death.toml --vary k=1:3 --seed 1 --out out"),
    "analyse cycle": _probe("analyse culled.toml --seed 1"),
    "verify": _probe("verify khoury-2011 --seed 1 --workers 1 --out out"),
    "risk ensemble": _probe(f"risk {_SMALL} --method ensemble --replicates 50 --out out"),
    "risk master": _probe(f"risk {_SMALL} --method master --out out"),
    "risk splitting": _probe(f"risk {_SMALL} --size 5 --method splitting --replicates 100"),
    "risk posterior": _probe(
        f"{_FIT} --out fitted",
        f"risk {_SMALL} --size 10 --below 15 --posterior fitted --replicates 20 --out out",
    ),
    "allee": _probe(f"allee {_SMALL} --survival 0.8 --out out"),
    "sweep": _probe(f"sweep {_SMALL} --vary k=1:2:2 --replicates 20 --out out"),
    "traps": _probe("traps catches.csv --replicates 100 --seed 1 --out out"),
    "spray": _probe("spray --replicates 20 --seed 1 --workers 1"),
    "spray traps": _probe(
        "spray --traps catches.csv --replicates 100 --seed 1 --workers 1 --out out"
    ),
    "yield": _probe("yield harvests.csv --out out"),
    "fit likelihood": _probe(_FIT),
    "fit least-squares": _probe(f"{_FIT} --method least-squares"),
    "fit mcmc": _probe(f"{_FIT} --method mcmc --steps 200 --out out"),
    "treat": _probe(
        "treat --mites 20 --day 120 --limit 40 --until 30 --replicates 10 --seed 1 --workers 1 "
        "--out out"
    ),
}
