"""The lengths of the units of time that a model's `time_unit` can name."""

import math
import re

SECONDS = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3_600.0,
    "day": 86_400.0,
    "week": 604_800.0,
    "year": 365.25 * 86_400,
}

_UNIT = re.compile(rf"(?:([0-9]+\.?[0-9]*(?:e[+-]?[0-9]+)?) )?({'|'.join(SECONDS)})s?")


def seconds_in(time_unit: str) -> float | None:
    """The length of a unit such as "day" or "1800 second", or None if it names no length."""
    found = _UNIT.fullmatch(time_unit.lower())
    seconds = float(found[1] or 1) * SECONDS[found[2]] if found else 0.0
    return seconds if 0 < seconds < math.inf else None


def unit_of(seconds: float) -> str:
    """The `time_unit` for a length of time. Anything from 365 to 365.25 days is a year."""
    if 365 * SECONDS["day"] <= seconds <= SECONDS["year"]:
        return "year"
    named = (name for name, length in SECONDS.items() if math.isclose(seconds, length))
    return next(named, f"{seconds:.12g} second")
