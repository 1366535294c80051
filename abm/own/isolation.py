"""Keep a user's model from leaving marks on the process, or taking any from it."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import mesa
import numpy as np


def seed_globals(seed: int) -> None:
    """Seed the global generators of Python and NumPy, which libraries such as NetworkX use."""
    random.seed(seed)
    np.random.seed(divmod(seed, 2**32))


def global_states() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state()


def restore_globals(states: tuple[Any, Any]) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])


@contextmanager
def isolated() -> Iterator[None]:
    """Restore the global generators afterwards, and print to standard error to keep JSON clean."""
    before = global_states()
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        restore_globals(before)


def release(instance: Any) -> None:
    """Drop a finished Mesa model from the tables and caches that Mesa keeps on its classes."""
    getattr(mesa.Agent, "_ids", {}).pop(instance, None)
    if cells := sys.modules.get("mesa.discrete_space.cell"):
        for method in vars(cells.Cell).values():
            if hasattr(method, "cache_clear"):
                method.cache_clear()
