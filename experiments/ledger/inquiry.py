"""What a check in `studies` is given, and how it words its rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from experiments.ledger.verdicts import Claim, fault_in
from lifecycles.errors import BroodcastError
from lifecycles.model import Model


@dataclass(frozen=True)
class Inquiry:
    model: Model
    seed: int
    # The USDA honey statistics, or None if they were not given.
    usda: Any = None

    def row(
        self,
        where: str,
        claim: str,
        printed: str,
        computed: float,
        *,
        margin: float | None = None,
        right: str = "",
        evidence: str = "",
    ) -> Claim:
        """`printed` is a number as the source has it, or a bound such as "< 1"."""
        fault = fault_in(printed, margin, right, computed)
        status = "fails" if fault else "erratum" if right else "agrees"
        return self._row(where, claim, printed, float(computed), status, right, fault or evidence)

    def skipped(self, where: str, claim: str, printed: str, why: str) -> Claim:
        return self._row(where, claim, printed, None, "skipped", "", why)

    def rows_of(self, check: "StudyCheck") -> list[Claim]:
        """A changed model may not run, and the check then fails."""
        try:
            return list(check(self))
        except (BroodcastError, ArithmeticError) as obstacle:
            what, why = check.__name__.replace("_", " "), f"It cannot be computed: {obstacle}."
            return [self._row("", what, "nan", None, "fails", "", why)]

    def _row(
        self,
        where: str,
        claim: str,
        printed: str,
        computed: float | None,
        status: str,
        right: str,
        evidence: str,
    ) -> Claim:
        stated = (self.model.name, where, claim, printed, float(printed.lstrip("<> ")))
        return Claim(*stated, computed, None, None, status, right, evidence)


StudyCheck = Callable[[Inquiry], Iterable[Claim]]


def checks_of(model: str) -> Sequence[StudyCheck]:
    module = f"{__package__}.studies.{model.replace('-', '_')}"
    return import_module(module).CHECKS if find_spec(module) else ()
