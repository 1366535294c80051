"""The table of commands, the shared flags, and how each front end spells an option."""

import ast
import inspect
import re
from functools import partial
from pathlib import Path

import pytest

import broodcast as bc
from abm.engines import EXACT
from broodcast.cli import flags
from broodcast.cli.app import OPTIONS
from broodcast.cli.resuming import _matching, settings_of
from broodcast.cli.table import COMMANDS
from broodcast.output.spelling import as_flags
from experiments.execution.engines import ENGINES, require_engine
from experiments.execution.journal import Attempt
from lifecycles import features
from pages.stub import STUB, stub
from tests.support import command

ROOT = Path(__file__).parents[2]
PRIVATE = ("lifecycles", "abm", "odes", "experiments")
# The flags that a command deals with itself, and does not pass to its function.
OWN = {
    "run": {"observe", "stages", "noise"},
    "spray": {"prior", "gaps", "sheet", "dates", "decimal", "columns", "words"},
}


def strings(*packages):
    """Each string in the packages' source, with its place, and whether it is a docstring."""
    for path in sorted(path for name in packages for path in (ROOT / name).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield f"{path.relative_to(ROOT)}:{node.lineno}", node.value, node in docstrings


def test_no_layer_below_the_front_ends_spells_a_flag():
    assert [place for place, text, _ in strings(*PRIVATE) if re.search(r"--[a-z]{2}", text)] == []


def test_every_option_that_a_message_names_exists():
    named = [
        (place, option)
        for place, text, is_docstring in strings(*PRIVATE, "broodcast")
        # The translator's messages are for developers, and quote Python itself.
        if not is_docstring and "codegen" not in place
        for option in re.findall(r"(?<!\S)`([a-z_]+)[`=]", text)
    ]
    assert len(named) > 100
    python_only = {
        *inspect.signature(bc.Population).parameters,
        *inspect.signature(bc.from_mesa).parameters,
    }
    assert [mention for mention in named if mention[1] not in OPTIONS | python_only] == []


@pytest.mark.parametrize("row", [row for row in COMMANDS if row.function], ids=lambda r: r.name)
def test_every_flag_is_an_argument_of_the_function(row):
    handled = {*flags.SETTINGS, *flags.RESUMABLE_OUTPUT}
    own = [f for f in row.module("cli").FLAGS if isinstance(f, flags.Flag) and f not in handled]
    arguments = inspect.signature(getattr(bc, row.function)).parameters
    assert {flag.option for flag in own} - set(arguments) == OWN.get(row.name, set())


def test_the_stub_has_the_public_names():
    assert STUB.read_text("utf-8") == stub(), "Run: make stub"


@pytest.mark.parametrize(
    ("python", "typed"),
    [
        ("Raise `max_events`.", "Raise --max-events."),
        ("`engine='leap'` or `until=1e+06`", "--engine leap or --until 1000000"),
        ("add `force=True`", "add --force"),
        ("`parameters={'k': VALUE, 'c': 0.5}`", "--set k=VALUE --set c=0.5"),
        ("`free=['mu', 'tau']`", "--free mu,tau"),
        ("`priors={'k': 'uniform(0, 1)'}`", "--prior 'k=uniform(0, 1)'"),
        ("your `own_word` and `until=(` stay", "your `own_word` and `until=(` stay"),
    ],
)
def test_the_command_line_respells_options(python, typed):
    assert as_flags(python, OPTIONS) == typed


def test_each_front_end_names_an_option_its_own_way():
    with pytest.raises(bc.BroodcastError, match="`tolerance` goes with `engine='leap'`"):
        bc.run("honey", tolerance=0.01)
    assert (
        "--tolerance goes with --engine leap" in command("run", "honey", "--tolerance=0.01").stderr
    )


def test_a_new_feature_is_refused_until_it_is_supported(monkeypatch):
    monkeypatch.setattr(features, "features_of", lambda _: {"weather": "it has weather"})
    for engine in ENGINES:
        with pytest.raises(bc.BroodcastError, match=f"the {engine} engine .*: it has weather"):
            bc.run("honey", engine=engine)
    for ask in (bc.run, bc.compare, bc.risk, bc.allee, bc.analyse):
        with pytest.raises(bc.BroodcastError, match="it has weather"):
            ask("honey")
    for ask in (
        partial(bc.fit, counts="unread.csv"),
        partial(bc.export, file="unwritten.xml"),
        bc.Population,
    ):
        with pytest.raises(bc.BroodcastError, match="it has weather"):
            ask(bc.load("honey").replace(until=7.77))


def test_a_refusal_names_an_engine_that_can():
    with pytest.raises(bc.BroodcastError, match=r"depend on age\. Use `engine='agents'`"):
        require_engine(bc.load("betti-2016"), EXACT)


def test_an_empty_name_is_not_every_model():
    done = command("verify", "")
    assert (done.returncode, "unknown model" in done.stderr) == (2, True)


def test_a_default_and_the_same_value_typed_are_one_run_to_resume():
    left_out, typed = (
        settings_of("risk", "honey", {"model": bc.load("honey"), "below": below})
        for below in (0, 0.0)
    )
    assert _matching([Attempt(typed, 7)], left_out, None, "out").seed == 7
