"""Keep a user's model from leaving marks on the process, or taking any from it."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import mesa
import numpy as np


def seed_globals(seed: int) -> None:
    """Python's and NumPy's global generators, which libraries such as NetworkX draw from."""
    random.seed(seed)
    np.random.seed(divmod(seed, 2**32))


def global_states() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state()


def restore_globals(states: tuple[Any, Any]) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])


@contextmanager
def isolated() -> Iterator[None]:
    """Put the global generators back after. Printing goes to standard error, to keep JSON clean."""
    before = global_states()
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        restore_globals(before)


def release(made: Any) -> None:
    """Mesa keeps tables and caches on its classes, which would keep every replicate alive."""
    getattr(mesa.Agent, "_ids", {}).pop(made, None)
    if cells := sys.modules.get("mesa.discrete_space.cell"):
        for method in vars(cells.Cell).values():
            if hasattr(method, "cache_clear"):
                method.cache_clear()
