"""Respell the options that a message names, for the front end that shows it.

A message names an option as Python spells it, in backticks: `until`, or `engine='leap'`. So Python
shows it as it is, and the code that raises it need not know who is asking.
"""

import ast
import re
import shlex
from collections.abc import Callable, Container

_MENTION = re.compile(r"`([a-z_]+)(?:=([^`]+))?`")
# The flags that are not their argument's name with dashes.
_IRREGULAR = {"parameters": "set", "priors": "prior", "columns": "column", "words": "word"}


def flag_of(option: str) -> str:
    """The command line's name for an option: `max_events` is --max-events."""
    return f"--{_IRREGULAR.get(option, option).replace('_', '-')}"


def as_flags(message: str, options: Container[str] | None = None) -> str:
    """The message as the command line says it: `engine='leap'` becomes --engine leap.

    Give the known `options` if the message may quote a user's own text, which is then left alone.
    """

    def spell(option: str, value: ast.expr | None) -> str | None:
        if options is not None and option not in options:
            return None
        flag = flag_of(option)
        if value is None or (isinstance(value, ast.Constant) and value.value is True):
            return flag
        if isinstance(value, ast.Dict):
            pairs = zip(value.keys, value.values, strict=True)
            words = [f"{as_typed(key)}={as_typed(item)}" for key, item in pairs if key]
        else:
            words = [as_typed(value)]
        return " ".join(f"{flag} {shlex.quote(word)}" for word in words)

    return respell(message, spell)


def respell(message: str, spell: Callable[[str, ast.expr | None], str | None]) -> str:
    """Replace each mention by what `spell` makes of its option and value, unless that is None."""

    def replaced(mention: re.Match[str]) -> str:
        option, text = mention.groups()
        try:
            value = None if text is None else ast.parse(text, mode="eval").body
        except (SyntaxError, ValueError):
            return mention[0]
        return spell(option, value) or mention[0]

    return _MENTION.sub(replaced, message)


def as_typed(value: ast.expr) -> str:
    """A value as it is typed outside Python: text without its quotes, and a list with commas."""
    if isinstance(value, ast.List | ast.Tuple):
        return ",".join(map(as_typed, value.elts))
    if isinstance(value, ast.Constant) and isinstance(value.value, str):
        return value.value
    if isinstance(value, ast.Constant) and isinstance(value.value, float):
        return f"{value.value:.15g}"
    return ast.unparse(value)
