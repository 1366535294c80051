# Written by `make stub`, from the public names as they are at run time.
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
from broodcast.commands.reopening import open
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
from lifecycles.errors import BroodcastError
from lifecycles.loading import load, models
from lifecycles.model import Model

__version__: str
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
