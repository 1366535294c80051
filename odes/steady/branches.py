"""Another name for `odes.steady.continuation`."""

from odes.steady.continuation import Continuation

__all__ = ["Continuation"]
