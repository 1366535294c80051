"""How `risk`, `allee` and `sweep` word a first passage and its probability."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np

from broodcast.output.blocks import at_time
from lifecycles.model import Model

Item = TypeVar("Item")


class AboutPassage(Protocol):
    """A result about the chance that `of` drops to `below` or less."""

    @property
    def model(self) -> Model: ...

    @property
    def of(self) -> str | None: ...

    @property
    def below(self) -> float: ...


def event(result: AboutPassage) -> str:
    """As in "extinction by week 100"."""
    by = f"by {at_time(result.model, result.model.until)}"
    if result.of is None and result.below < 1:
        return f"extinction {by}"
    return f"{result.of or 'the population'} dropping to {result.below:g} or less {by}"


def fates(result: AboutPassage) -> tuple[str, str]:
    return (
        ("die", "live")
        if result.of is None and result.below < 1
        else ("drop to the level", "stay above the level")
    )


def chance(share: float, digits: int = 3) -> str:
    return f"{share:.{digits}g}" if share < 0.999 else f"{share:.{max(digits, 6)}g}"


def estimate_or_bound(probability: float, high: float, digits: int = 3) -> str:
    """What was never seen is not said to be impossible."""
    return chance(probability, digits) if probability or not high else f"< {chance(high, 2)}"


def evenly_spaced(items: Sequence[Item], most: int) -> list[Item]:
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def reach(result: AboutPassage) -> str:
    """What befalls a population, as in "die out" or "drop to 10"."""
    if result.of is None and result.below < 1:
        return "die out"
    return f"drop to {result.below:g}"
