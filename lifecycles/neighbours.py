"""The modules beside a user's Python file, which must be importable wherever its model runs.

Pickle sends a class or a function of such a module as a name to import. A worker of a cluster does
not have the user's folder, so a model carries the modules' source with it.
"""

from __future__ import annotations

import ast
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path

from lifecycles.inputs import note_input

# By a module's name, its file's path and contents.
Sources = dict[str, tuple[str, bytes]]

# The Python file that is being run for its model.
_running: ContextVar[Path | None] = ContextVar("running", default=None)
# The folders that this module has put on `sys.path`.
_folders: list[str] = []
# The neighbours of the files that have been run.
_imported: Sources = {}
# The neighbours of the models that were made in this process, which imports them from their files.
_read_here: list[Sources] = []


@dataclass(frozen=True)
class Neighbours:
    """The source of a file's neighbours. Unpickling it makes them importable in that process."""

    sources: Sources

    def __reduce__(self) -> tuple[object, ...]:
        return _received, (self.sources,)


@contextmanager
def importing_beside(script: Path) -> Iterator[None]:
    """Let a file import the modules beside it, as any script can, during the block and after."""
    script = script.resolve()
    folder = str(script.parent)
    if folder not in sys.path:
        _folders.append(folder)
    # Another model's folder may have modules of the same names, so this one goes before those.
    others = [entry for entry in sys.path if entry in _folders and entry != folder]
    rest = [entry for entry in sys.path if entry not in others]
    sys.path[:] = [*rest, *([] if folder in rest else [folder]), *others]
    importlib.invalidate_caches()
    if any(_is_superseded(name, *source, script.parent) for name, source in _imported.items()):
        # They all go, because one that is unchanged may hold values from one that has changed.
        _forget(_imported)
        _imported.clear()
    token = _running.set(script)
    try:
        yield
    finally:
        _running.reset(token)
        if script.is_file():
            _imported.update(sources := _sources_beside(script))
            for file, _ in sources.values():
                note_input(file)


def current_neighbours() -> Neighbours:
    """The neighbours of the model's file that is being run, or else of the main script."""
    main = sys.modules.get("__main__")
    script = _running.get()
    if script is None and getattr(main, "__spec__", None) is None:
        script = Path(getattr(main, "__file__", "")).resolve()
    sources = _sources_beside(script) if script and script.is_file() else {}
    if sources not in _read_here:
        _read_here.append(sources)
    return Neighbours(sources)


def _is_superseded(name: str, file: str, contents: bytes, folder: Path) -> bool:
    """Whether a module has been edited, or the folder has another of its name."""
    top = name.partition(".")[0]
    path = Path(file)
    if not path.is_relative_to(folder / top) and path != folder / f"{top}.py":
        return (folder / f"{top}.py").exists() or (folder / top).is_dir()
    return (path.read_bytes() if path.is_file() else b"") != contents


def _forget(sources: Sources) -> None:
    for name in sources:
        sys.modules.pop(name, None)


def _sources_beside(script: Path) -> Sources:
    """What a script imports from its own folder, at any point and through any other neighbour."""
    folder, sources = script.parent, Sources()
    # Broodcast itself is beside a file that lies in its repository.
    seen, unread = {"broodcast"}, [script.read_bytes()]
    while unread:
        for top in _imported_names(unread.pop()) - seen:
            seen.add(top)
            for file in _files_of(top, folder):
                *packages, module = file.relative_to(folder).with_suffix("").parts
                name = ".".join(packages if module == "__init__" else [*packages, module])
                unread.append(contents := file.read_bytes())
                sources[name] = (str(file), contents)
                # A folder with no `__init__.py` is a package too.
                for depth in range(1, len(packages) + 1):
                    empty = (str(folder.joinpath(*packages[:depth], "__init__.py")), b"")
                    sources.setdefault(".".join(packages[:depth]), empty)
    return sources


def _imported_names(source: bytes) -> set[str]:
    """The top-level names in a file's import statements, and in its calls of `import_module`."""
    names = []
    with suppress(SyntaxError, ValueError):  # Running the file says what is wrong with it.
        for node in ast.walk(ast.parse(source)):
            match node:
                case ast.Import():
                    names += [alias.name for alias in node.names]
                case ast.ImportFrom(module=str(name), level=0):
                    names.append(name)
                case ast.Call(args=[ast.Constant(value=str(name)), *_]):
                    if ast.unparse(node.func).endswith("import_module"):
                        names.append(name)
    return {top for name in names if (top := name.partition(".")[0]).isidentifier()}


def _files_of(top: str, folder: Path) -> list[Path]:
    """The files of a top-level module or package, if Python finds it in this folder."""
    module, package = folder / f"{top}.py", folder / top
    if not (module.is_file() or package.is_dir()) or (spec := find_spec(top)) is None:
        return []
    if any(Path(place).resolve() == package for place in spec.submodule_search_locations or ()):
        return sorted(file for file in package.rglob("*.py") if file.is_file())
    return [module] if spec.origin and Path(spec.origin).resolve() == module.resolve() else []


# Some releases of the standard library's stubs find SourceLoader at odds with its own bases.
class _Importer(MetaPathFinder, SourceLoader):  # type: ignore[misc, unused-ignore]
    """Imports from the sources that this process has received last."""

    def __init__(self) -> None:
        self.sources: Sources = {}

    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        if fullname not in self.sources:
            return None
        return spec_from_file_location(fullname, self.get_filename(fullname), loader=self)

    def get_filename(self, fullname: str) -> str:
        return self.sources[fullname][0]

    def get_data(self, path: str) -> bytes:
        contents = dict(self.sources.values()).get(path)
        return Path(path).read_bytes() if contents is None else contents


_importer = _Importer()


def _received(sources: Sources) -> Neighbours:
    """A worker outlives a run, so what it imported for an earlier model must give way."""
    if sources and sources != _importer.sources and sources not in _read_here:
        _forget({**_importer.sources, **sources})
        _importer.sources = sources
        if _importer not in sys.meta_path:
            sys.meta_path.insert(0, _importer)
    return Neighbours(sources)
