"""Read what was typed after a flag. Numbers arrive as text, so that one reader explains every slip.

Each reader takes the flag's name, for its messages, and the text. A repeatable flag gives a list.
"""

import re
import unicodedata

from lifecycles.errors import BroodcastError, located, quoted


def as_typed(_flag: str, text: str) -> str:
    return text


def lower_case(_flag: str, text: str) -> str:
    return text.lower()


def number(flag: str, text: str) -> float:
    from lifecycles.format.typed_numbers import read_number

    with located(flag):
        return read_number(text)


def whole(flag: str, text: str, least: int = 0) -> int:
    from lifecycles.format.typed_numbers import read_whole

    return read_whole(flag, text, least=least)


def count(flag: str, text: str) -> int:
    return whole(flag, text, least=1)


def names(_flag: str, text: str) -> list[str]:
    return [name for name in re.split(r"[,;\s]+", unicodedata.normalize("NFC", text)) if name]


def assignments(flag: str, given: list[str]) -> dict[str, float]:
    found = {}
    for assignment in given:
        name, _, value = unicodedata.normalize("NFC", assignment).partition("=")
        if not value.strip() or "=" in value:
            raise BroodcastError(
                f"{flag} takes one NAME=VALUE, not {quoted(assignment)}. Repeat {flag} for more."
            )
        found[name.strip()] = number(f"{flag} {quoted(name.strip())}", value)
    return found


def by_name(flag: str, given: list[str], form: str) -> dict[str, str]:
    """The text after each NAME=. No name may come twice. `form` describes that text."""
    found: dict[str, str] = {}
    for text in given:
        name, _, value = (p.strip() for p in unicodedata.normalize("NFC", text).partition("="))
        if not value or (":" in form and value.count(":") != form.count(":")):
            raise BroodcastError(f"{flag} takes NAME={form}, not {quoted(text)}")
        if name in found:
            raise BroodcastError(f"{flag} names {quoted(name)} twice")
        found[name] = value
    return found


def ranges(flag: str, given: list[str], form: str) -> dict[str, tuple[float, ...]]:
    """For each name, as many numbers as `form` has, as in LOW:HIGH."""
    return {
        name: tuple(number(f"{flag} {quoted(name)}", part) for part in numbers.split(":"))
        for name, numbers in by_name(flag, given, form).items()
    }


def decimal_mark(_flag: str, text: str) -> str:
    return {".": "point", ",": "comma"}.get(text, text.lower())


def headings(flag: str, given: list[str]) -> dict[str, list[str]]:
    """The headings of the columns that were named for each role."""
    found: dict[str, list[str]] = {}
    for text in given:
        role, _, heading = (part.strip() for part in text.partition("="))
        if not role or not heading:
            raise BroodcastError(f"{flag} takes ROLE=HEADING, not {quoted(text)}")
        found.setdefault(role, []).append(heading)
    return found


def meanings(flag: str, given: list[str]) -> dict[str, str]:
    """What each word among a table's numbers stands for."""
    found = {}
    for text in given:
        word, _, value = (part.strip() for part in text.rpartition("="))
        if not word or not value:
            raise BroodcastError(f"{flag} takes TEXT=NUMBER or TEXT=gap, not {quoted(text)}")
        found[word] = value
    return found
