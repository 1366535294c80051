"""Give each replicate its own random stream, fixed by the seed, the engine and its index."""

import numpy as np
from numpy.typing import NDArray

# Seeded results depend on these numbers.
_ENGINES = {"exact": 0, "agents": 1}


def stream_states(seed: int, engine: str, replicates: range) -> NDArray[np.uint64]:
    """256 random bits for each of some consecutive replicates.

    Philox is a counter-based generator, so block i costs the same to reach as block 0.
    """
    key = np.random.SeedSequence(seed, spawn_key=(_ENGINES[engine],)).generate_state(2, np.uint64)
    words = np.random.Philox(key=key, counter=replicates.start).random_raw(4 * len(replicates))
    return words.reshape(-1, 4)
