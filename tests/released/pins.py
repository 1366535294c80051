"""The pins: facts recorded from a release, which every later version must still show.

A later version may add names, arguments, flags, keys and columns, so a pin asks only that what was
recorded is still there and the same. Nothing in this folder imports a private module.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
RECORDED = HERE / "recorded"
MODELS = HERE / "models" / "format-1"
INPUTS = HERE / "inputs"


@dataclass(frozen=True)
class Probe:
    """One way to use Broodcast. `observe` returns its facts by name, as JSON can hold them."""

    observe: Callable[[], dict]
    # These apply to floats. Whole numbers must be equal.
    relative_tolerance: float = 1e-12
    absolute_tolerance: float = 0
    slow: bool = False

    def facts(self):
        return json.loads(json.dumps(self.observe()))

    def breaks(self, pinned, found):
        """A sentence for each pinned fact that is gone or has changed."""
        sentences = []
        for name, value in pinned.items():
            if name not in found:
                sentences.append(f"{name} is gone")
            elif not self._holds(value, found[name]):
                sentences.append(f"{name} was {value!r}, and is {found[name]!r}")
        return sentences

    def _holds(self, pinned, found):
        if isinstance(pinned, dict):
            return isinstance(found, dict) and not self.breaks(pinned, found)
        if isinstance(pinned, list):
            if not isinstance(found, list):
                return False
            if all(isinstance(item, str) for item in pinned):
                # A list of names may gain names, and keeps its order.
                return [name for name in found if name in pinned] == pinned
            return len(pinned) == len(found) and all(map(self._holds, pinned, found))
        if isinstance(pinned, float) and isinstance(found, int | float):
            return math.isclose(
                pinned, found, rel_tol=self.relative_tolerance, abs_tol=self.absolute_tolerance
            )
        return pinned == found


def model_file(name):
    return MODELS / f"{name}.toml"
