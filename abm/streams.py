"""Give each replicate its own random stream, fixed by the seed, the engine and its index."""

import secrets

import numpy as np
from numpy.typing import NDArray

from lifecycles.format.typed_numbers import read_whole

# Seeded results depend on these numbers.
_ENGINES = {"exact": 0, "agents": 1, "leap": 2}


def choose_seed(seed: int | None) -> int:
    """The seed given, or a fresh one that is short enough to type and exact in any JSON reader."""
    return secrets.randbits(40) if seed is None else read_whole("seed", seed, least=0)


def stream_states(seed: int, engine: str, replicates: range) -> NDArray[np.uint64]:
    """256 random bits for each of some consecutive replicates.

    Philox is a counter-based generator, so block i costs the same to reach as block 0.
    """
    key = np.random.SeedSequence(seed, spawn_key=(_ENGINES[engine],)).generate_state(2, np.uint64)
    words = np.random.Philox(key=key, counter=replicates.start).random_raw(4 * len(replicates))
    return words.reshape(-1, 4)
