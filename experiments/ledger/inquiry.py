"""The inputs of the checks in `studies`, which need a study's own method and so are code."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from experiments.ledger.claim import Claim, assess, not_computable
from experiments.ledger.schema import REFERENCE, Origin, Printed
from lifecycles.errors import BroodcastError
from lifecycles.model import Model


@dataclass(frozen=True)
class Inquiry:
    """The model, seed and outside data that a study's check is given. Its methods make rows."""

    model: Model
    seed: int
    # The USDA honey statistics, or None if they were not given.
    usda: Any = None

    def row(
        self,
        where: str,
        claim: str,
        printed: str | Printed,
        computed: float,
        *,
        margin: float | None = None,
        origin: Origin = "source",
    ) -> Claim:
        """A row that cites a place in the source. Text is a number, or a bound such as "< 1"."""
        expected = Printed(value=printed) if isinstance(printed, str) else printed
        name = self.model.name
        return assess(name, where, claim, origin, expected, float(computed), margin=margin)

    def reference(
        self, claim: str, expected: str, computed: float, *, margin: float | None = None
    ) -> Claim:
        """A row for a value of our own, on which the source is silent."""
        return self.row(REFERENCE, claim, expected, computed, margin=margin, origin="reference")

    def skipped(self, where: str, claim: str, printed: str, why: str) -> Claim:
        """A row for a source's claim that cannot be checked in this run."""
        row = assess(self.model.name, where, claim, "source", Printed(value=printed), None)
        return replace(row, evidence=why)

    def rows_of(self, check: "StudyCheck") -> list[Claim]:
        """The check's rows, or one row that fails if a changed model cannot be solved."""
        try:
            return list(check(self))
        except (BroodcastError, ArithmeticError) as obstacle:
            what, why = check.__name__.replace("_", " "), not_computable(obstacle)
            unknown = Printed(value="nan")
            return [assess(self.model.name, "", what, "source", unknown, None, failure=why)]


StudyCheck = Callable[[Inquiry], Iterable[Claim]]


def checks_of(model: str) -> Sequence[StudyCheck]:
    """The checks in the model's module of `studies`, if it has one."""
    module = f"{__package__}.studies.{model.replace('-', '_')}"
    return import_module(module).CHECKS if find_spec(module) else ()
