"""A model whose file does not say when to stop, as an SBML file does not."""

from collections.abc import Mapping
from dataclasses import dataclass

from lifecycles.errors import BroodcastError, quoted
from lifecycles.model import Contents, Model


@dataclass(frozen=True, repr=False, eq=False)
class OpenEnded(Model):
    """It can be described, but not run. Its definition's `until` is only a placeholder."""

    @property
    def until(self) -> float:
        raise BroodcastError(
            f"the file of {quoted(self.name)} does not say when to stop. Give `until`, or in "
            "Python, replace(until=...)."
        )

    def replace(
        self,
        *,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        size: float | None = None,
        until: float | None = None,
    ) -> Model:
        changed = super().replace(parameters=parameters, initial=initial, size=size, until=until)
        return changed if until is None else Model(changed.definition)

    def _head(self) -> Contents:
        return {"until": self.until}

    def __repr__(self) -> str:
        return f"<Model {self.name}: size {self.size:g}, with no end yet>"


def end_of(model: Model) -> float | None:
    return None if isinstance(model, OpenEnded) else model.until
