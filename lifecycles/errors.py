"""The one exception that means bad input, and the wording that its messages share."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec


class BroodcastError(ValueError):
    """A model, option or file that cannot be used. The message names the cause."""


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put a place in front of any input error raised inside."""
    try:
        yield
    except BroodcastError as error:
        raise BroodcastError(f"{where}: {error}") from None


def quoted(text: object, limit: int = 60) -> str:
    """Someone's text, made safe and short enough to stand in a one-line message."""
    shown = str(text)
    return repr(shown if len(shown) <= limit else shown[: limit - 3] + "...")


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, and give the nearest match or else the choices."""
    choices = list(known)
    by_look = {_look(choice): choice for choice in choices}
    nearest = difflib.get_close_matches(_look(str(name)[:100]), by_look, n=1)
    message = f"unknown {kind} {quoted(name)}."
    if nearest:
        return f"{message} Did you mean {quoted(by_look[nearest[0]])}?"
    if not choices:
        return f"{message} None is defined."
    more = ", ..." if len(choices) > 15 else "."
    return f"{message} Choose from: {', '.join(choices[:15])}{more}"


def _look(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def require_extra(extra: str, library: str, wanted_by: str) -> None:
    if find_spec(library) is None:
        raise BroodcastError(
            f"{wanted_by} needs {library}, which comes with the {extra} extra. In Broodcast's "
            f'folder, install it with: pip install ".[{extra}]"'
        )
