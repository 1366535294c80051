"""Population models as Mesa agents, beside their differential equations.

The names in `__all__` are the public API. Each is imported on first use, so that the command line
starts quickly and Mesa is loaded only when agents run.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abm.agents.individuals import Bee, Individual, Larva, Mite, Moth
    from abm.agents.population import Population
    from abm.own.adopt import from_mesa
    from broodcast.api import compare, run
    from broodcast.equilibria.api import analyse
    from broodcast.equilibria.result import Analysis
    from broodcast.exporting import export
    from broodcast.extinction.api import allee, risk, sweep
    from broodcast.extinction.results import Allee, Risk, Sweep
    from broodcast.field.api import honey_yield, spray, traps
    from broodcast.field.results import HoneyYield, Spray, Traps
    from broodcast.fitting.api import fit
    from broodcast.fitting.result import Fit
    from broodcast.ledger.api import verify
    from broodcast.ledger.result import Ledger
    from broodcast.results import Comparison, Runs
    from broodcast.storage import open
    from broodcast.treatment.api import treat
    from broodcast.treatment.result import Treatment
    from lifecycles.errors import BroodcastError
    from lifecycles.loading import load, models
    from lifecycles.model import Model

__version__ = "0.1.0"
__all__ = [
    "Allee",
    "Analysis",
    "Bee",
    "BroodcastError",
    "Comparison",
    "Fit",
    "HoneyYield",
    "Individual",
    "Larva",
    "Ledger",
    "Mite",
    "Model",
    "Moth",
    "Population",
    "Risk",
    "Runs",
    "Spray",
    "Sweep",
    "Traps",
    "Treatment",
    "allee",
    "analyse",
    "compare",
    "export",
    "fit",
    "from_mesa",
    "honey_yield",
    "load",
    "models",
    "open",
    "risk",
    "run",
    "spray",
    "sweep",
    "traps",
    "treat",
    "verify",
]

_HOMES = {
    "abm.agents.individuals": ("Bee", "Individual", "Larva", "Mite", "Moth"),
    "abm.agents.population": ("Population",),
    "abm.own.adopt": ("from_mesa",),
    "broodcast.api": ("compare", "run"),
    "broodcast.equilibria.api": ("analyse",),
    "broodcast.exporting": ("export",),
    "broodcast.extinction.api": ("allee", "risk", "sweep"),
    "broodcast.ledger.api": ("verify",),
    "broodcast.extinction.results": ("Allee", "Risk", "Sweep"),
    "broodcast.field.api": ("honey_yield", "spray", "traps"),
    "broodcast.field.results": ("HoneyYield", "Spray", "Traps"),
    "broodcast.fitting.api": ("fit",),
    "broodcast.fitting.result": ("Fit",),
    "broodcast.treatment.api": ("treat",),
    "broodcast.treatment.result": ("Treatment",),
    "broodcast.ledger.result": ("Ledger",),
    "broodcast.equilibria.result": ("Analysis",),
    "broodcast.results": ("Comparison", "Runs"),
    "broodcast.storage": ("open",),
    "lifecycles.errors": ("BroodcastError",),
    "lifecycles.loading": ("load", "models"),
    "lifecycles.model": ("Model",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'broodcast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
