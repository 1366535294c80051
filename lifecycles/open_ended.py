"""A model whose file need not say when to stop, as an SBML file does not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from lifecycles.errors import BroodcastError, quoted
from lifecycles.model import Contents, Model


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class OpenEnded(Model):
    """A model that can be described, but not run until `replace` has given it an end.

    While `has_end` is false, its definition's `until` is only a placeholder.
    """

    has_end: bool

    @property
    def until(self) -> float:
        if not self.has_end:
            raise BroodcastError(
                f"the file of {quoted(self.name)} does not say when to stop. Give `until`, or in "
                "Python, replace(until=...)."
            )
        return super().until

    def replace(
        self,
        *,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        size: float | None = None,
        until: float | None = None,
    ) -> Model:
        changed = super().replace(parameters=parameters, initial=initial, size=size, until=until)
        assert isinstance(changed, OpenEnded)
        return changed if until is None else replace(changed, has_end=True)

    def _head(self) -> Contents:
        # Asking for the end refuses to write a model file with the placeholder in it.
        return {"until": self.until}

    def __eq__(self, other: object) -> bool:
        """Once it has an end, it equals the model that its `to_toml` loads as."""
        if not isinstance(other, Model):
            return NotImplemented
        return (self.definition, end_of(self)) == (other.definition, end_of(other))

    __hash__ = Model.__hash__

    def __repr__(self) -> str:
        if self.has_end:
            return super().__repr__()
        return f"<Model {self.name}: size {self.size:g}, with no end yet>"


def end_of(model: Model) -> float | None:
    """The model's `until`, or None if it has not been given one."""
    return None if isinstance(model, OpenEnded) and not model.has_end else model.until
