"""Find a model, in the catalogue or on disk, and read it."""

import os
import re
import tomllib
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Any

from lifecycles.errors import BroodcastError, located, quoted, require_extra, unknown
from lifecycles.format.text_files import read_text
from lifecycles.format.validation import validate
from lifecycles.inputs import note_input, noting_inputs
from lifecycles.mesa_model import MesaModel, outline
from lifecycles.model import Model, with_preset
from lifecycles.patches import with_patches
from lifecycles.python_files import model_in

MAX_BYTES = 1_000_000

ModelLike = Model | str | os.PathLike[str]

_CATALOGUE = Path(__file__).with_name("catalogue")
# What word processors and web pages put in place of TOML's own quotes and spaces.
_PLAIN = str.maketrans("\u201c\u201d\u2018\u2019\u00a0\u202f\u2212", "\"\"''  -", "\u200b\ufeff")
# tomllib takes quadratic time over a dotted key, and no real key has more than five parts.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")


def models() -> tuple[str, ...]:
    """The names of the catalogue's models."""
    return tuple(sorted(path.stem for path in _CATALOGUE.glob("*.toml")))


def load(model: str | os.PathLike[str], *, preset: str | None = None) -> Model:
    """Read a model by its catalogue name or its path.

    A catalogue name wins over a file of the same name: write `./honey` for the file.
    A path that ends in `.py` is run as Python, and gives the model that it makes with `from_mesa`.
    An SBML file does not say when to stop, so follow it with `.replace(until=...)`.
    """
    path = locate(model)
    text = None if path.suffix.lower() == ".py" else read_text(path, limit=MAX_BYTES)
    with located(os.fspath(model)), noting_inputs() as read:
        note_input(path)
        if text is None:
            loaded = model_in(path)
        else:
            loaded = _from_xml(text, path.stem) if is_xml(text) else from_toml(text)
        loaded = replace(loaded, _inputs=loaded._inputs | read)
        return loaded if preset is None else with_preset(loaded, preset)


def is_xml(text: str) -> bool:
    """Whether a model's text is XML. No TOML starts with <, so the file's name need not say."""
    return text.lstrip().startswith("<")


def _from_xml(text: str, name: str) -> Model:
    require_extra("sbml", "libsbml", "reading SBML")
    from lifecycles.sbml.model import from_sbml

    return from_sbml(text, name)


def as_model(model: ModelLike) -> Model:
    """The model itself, or the one that a catalogue name or a path stands for."""
    return model if isinstance(model, Model) else load(model)


def locate(model: str | os.PathLike[str]) -> Path:
    """The file of a catalogue name or a path. It is an error if there is none."""
    if model in models():
        return _CATALOGUE / f"{model}.toml"
    given = os.fspath(model)
    path = Path(os.path.expanduser(given))
    if given and os.path.exists(path):
        return path
    if path.suffix or len(path.parts) > 1:
        raise BroodcastError(f"there is no model file {quoted(given, 200)}")
    nearby = sorted(file.name for file in Path().glob("*.toml"))
    raise BroodcastError(unknown("model", given, [*models(), *nearby]))


def from_toml(text: str) -> Model:
    """The model that the text of a model file describes."""
    if not text.strip():
        raise BroodcastError("the file is empty")
    contents = _parse(unicodedata.normalize("NFC", text))
    if "mesa" not in contents:
        return with_patches(contents) if "patches" in contents else Model(validate(contents))
    if not isinstance(program := contents.pop("mesa"), str):
        raise BroodcastError("mesa: must be text in quotes")
    return MesaModel(outline(contents), program=program)


def _parse(text: str) -> dict[str, Any]:
    """The tables of a TOML text, which may have a word processor's quotes and spaces."""
    if _LONG_KEY.search(text):
        raise BroodcastError("a key is nested past the limit of 100 levels")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            if (plain := text.translate(_PLAIN)) == text:
                raise
            return tomllib.loads(plain)
    except RecursionError:
        raise BroodcastError("the file's brackets are nested too deeply") from None
    except ValueError as error:
        raise BroodcastError(f"not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, message: str) -> str:
    """The line that a TOML error points to, with advice if the mistake is a common one."""
    place = re.search(r"at line (\d+)", message)
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    hint = f". The line is {quoted(line)}"
    if re.search(r"=\s*-?(\d+,\d|\.\d)", line):
        return f"{hint}. Write numbers like 0.4 and 1000, with no commas"
    if re.search(r"=\s*([^\W\d]|[\d.]+\s*[*/])", line) and '"' not in line:
        return f"{hint}. Names and expressions go in double quotes"
    return hint
