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
    from broodcast.commands.allee.api import allee
    from broodcast.commands.allee.result import Allee
    from broodcast.commands.analyse.api import analyse
    from broodcast.commands.analyse.result import Analysis
    from broodcast.commands.compare.api import compare
    from broodcast.commands.compare.result import Comparison
    from broodcast.commands.export.api import export
    from broodcast.commands.fit.api import fit
    from broodcast.commands.fit.result import Fit
    from broodcast.commands.honey_yield.api import honey_yield
    from broodcast.commands.honey_yield.result import HoneyYield
    from broodcast.commands.risk.api import risk
    from broodcast.commands.risk.result import Risk
    from broodcast.commands.run.api import run
    from broodcast.commands.run.result import Runs
    from broodcast.commands.spray.api import spray
    from broodcast.commands.spray.result import Spray
    from broodcast.commands.sweep.api import sweep
    from broodcast.commands.sweep.result import Sweep
    from broodcast.commands.traps.api import traps
    from broodcast.commands.traps.result import Traps
    from broodcast.commands.treat.api import treat
    from broodcast.commands.treat.result import Treatment
    from broodcast.commands.verify.api import verify
    from broodcast.commands.verify.result import Ledger
    from broodcast.output.results_folder import open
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
    "broodcast.commands.run.api": ("run",),
    "broodcast.commands.compare.api": ("compare",),
    "broodcast.commands.analyse.api": ("analyse",),
    "broodcast.commands.analyse.result": ("Analysis",),
    "broodcast.commands.export.api": ("export",),
    "broodcast.commands.risk.api": ("risk",),
    "broodcast.commands.sweep.api": ("sweep",),
    "broodcast.commands.allee.api": ("allee",),
    "broodcast.commands.risk.result": ("Risk",),
    "broodcast.commands.sweep.result": ("Sweep",),
    "broodcast.commands.allee.result": ("Allee",),
    "broodcast.commands.traps.api": ("traps",),
    "broodcast.commands.honey_yield.api": ("honey_yield",),
    "broodcast.commands.spray.api": ("spray",),
    "broodcast.commands.traps.result": ("Traps",),
    "broodcast.commands.honey_yield.result": ("HoneyYield",),
    "broodcast.commands.spray.result": ("Spray",),
    "broodcast.commands.fit.api": ("fit",),
    "broodcast.commands.fit.result": ("Fit",),
    "broodcast.commands.verify.api": ("verify",),
    "broodcast.commands.verify.result": ("Ledger",),
    "broodcast.commands.run.result": ("Runs",),
    "broodcast.commands.compare.result": ("Comparison",),
    "broodcast.output.results_folder": ("open",),
    "broodcast.commands.treat.api": ("treat",),
    "broodcast.commands.treat.result": ("Treatment",),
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
