"""Hatch's build hook, which gives the wheel one top-level name.

In the repository the private packages are top-level names, which a user's own `experiments.py`
would hide. The wheel holds them in `broodcast._private`, and its import statements say so. No line
is added or removed, so a traceback's line numbers are those of the repository.
"""

import ast
import re
import shutil
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PUBLIC = "broodcast"
PRIVATE = ("lifecycles", "abm", "odes", "experiments")
NEST = f"{PUBLIC}._private"

_NEST_DOCSTRING = '"""The private packages of Broodcast. Any release may change them."""\n'
_ANY_PRIVATE = f"(?:{'|'.join(PRIVATE)})"
# A dotted name, the start of one as in f"abm.{name}", or an import statement in generated code.
_NAMES_A_MODULE = re.compile(
    rf"^{_ANY_PRIVATE}\.(?:\w|$)|\bfrom {_ANY_PRIVATE}[\w.]* import\b|\bimport {_ANY_PRIVATE}\b"
)
_IMPORTING_FUNCTIONS = {"__import__", "import_module", "find_spec", "files", "run_module"}
_FROM_KEYWORD = re.compile(rb"from[\s\\]+")


class NestingError(Exception):
    """A file names a private module in a way that cannot be rewritten."""


class NestingHook(BuildHookInterface):  # type: ignore[type-arg]
    """Supplies every file of a wheel. An editable install uses the repository as it is."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._staging = TemporaryDirectory()
        if version == "editable":
            return
        try:
            nest_packages(Path(self.root), Path(self._staging.name))
        except BaseException:
            self._staging.cleanup()
            raise
        build_data["force_include"][str(Path(self._staging.name, PUBLIC))] = PUBLIC

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._staging.cleanup()


def nest_packages(repository: Path, target: Path) -> None:
    """Write the public package into `target`, with the private ones inside it."""
    nest = target.joinpath(*NEST.split("."))
    ignored = shutil.ignore_patterns("__pycache__", ".*")
    shutil.copytree(repository / PUBLIC, target / PUBLIC, ignore=ignored)
    nest.mkdir()
    (nest / "__init__.py").write_text(_NEST_DOCSTRING, "utf-8")
    for package in PRIVATE:
        shutil.copytree(repository / package, nest / package, ignore=ignored)

    for file in sorted([*target.rglob("*.py"), *target.rglob("*.pyi")]):
        name = file.relative_to(nest if file.is_relative_to(nest) else target).as_posix()
        rewritten = rewrite_imports(file.read_text("utf-8"), name)
        # The copy of a read-only source is read-only too, so it is replaced and not overwritten.
        file.unlink()
        file.write_text(rewritten, "utf-8", newline="\n")


def rewrite_imports(source: str, file_name: str) -> str:
    """The source, with each private package imported from `NEST`."""
    tree = ast.parse(source, file_name)
    if faults := sorted(_faults(tree)):
        raise NestingError("\n".join(f"{file_name}, line {line}: {why}" for line, why in faults))

    # The syntax tree counts columns in bytes of UTF-8.
    code = source.encode()
    line_starts = [0, *accumulate(map(len, code.splitlines(keepends=True)))]
    insertions: list[tuple[int, str]] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level == 0 and _is_private(node.module):
            keyword = _FROM_KEYWORD.match(code, line_starts[node.lineno - 1] + node.col_offset)
            assert keyword is not None
            insertions.append((keyword.end(), f"{NEST}."))
        elif isinstance(node, ast.Import):
            for alias in node.names:
                if _is_private(alias.name):
                    start = line_starts[alias.lineno - 1] + alias.col_offset
                    insertions.append((start, f"{NEST}."))
                    if alias.asname is None:
                        insertions.append((start + len(alias.name), f" as {alias.name}"))

    for offset, text in sorted(insertions, reverse=True):
        code = code[:offset] + text.encode() + code[offset:]
    return code.decode()


def _is_private(module: str | None) -> bool:
    return module is not None and module.partition(".")[0] in PRIVATE


def _faults(tree: ast.Module) -> Iterator[tuple[int, str]]:
    """The line of each thing that would work in the repository and not in the wheel, and why."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    advice = "Use an import statement, or a name relative to `__package__`."
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=aliases):
                for alias in aliases:
                    if _is_private(alias.name) and "." in alias.name and alias.asname is None:
                        yield alias.lineno, f"`import {alias.name}` needs `as`, or use `from`."
            case ast.Constant(value=str(text)):
                if node not in docstrings and _NAMES_A_MODULE.search(text):
                    yield node.lineno, f"{text!r} names a private module. {advice}"
            case ast.Call(func=function, args=[ast.Constant(value=str(text)), *_]):
                called = ast.unparse(function).rpartition(".")[2]
                if called in _IMPORTING_FUNCTIONS and text in PRIVATE:
                    yield node.lineno, f"{text!r} names a private package. {advice}"
