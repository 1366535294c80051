"""The table of commands. The command line, the public names and `broodcast.open` all read it."""

from importlib import import_module
from types import ModuleType
from typing import NamedTuple


class Command(NamedTuple):
    name: str
    # Its folder, under `broodcast`.
    folder: str
    # The public function in the folder's api.py, and the public class in its result.py.
    function: str = ""
    result: str = ""

    def module(self, name: str) -> ModuleType:
        """One of the modules in its folder, such as "cli" or "figures"."""
        return import_module(f"broodcast.{self.folder}.{name}")


# In the order of `broodcast --help`.
COMMANDS = (
    Command("models", "commands.models"),
    Command("show", "commands.show"),
    Command("export", "commands.export", "export"),
    Command("run", "commands.run", "run", "Runs"),
    Command("compare", "commands.compare", "compare", "Comparison"),
    Command("analyse", "commands.analyse", "analyse", "Analysis"),
    Command("verify", "commands.verify", "verify", "Ledger"),
    Command("risk", "commands.risk", "risk", "Risk"),
    Command("allee", "commands.allee", "allee", "Allee"),
    Command("sweep", "commands.sweep", "sweep", "Sweep"),
    Command("traps", "commands.traps", "traps", "Traps"),
    Command("spray", "commands.spray", "spray", "Spray"),
    Command("yield", "commands.honey_yield", "honey_yield", "HoneyYield"),
    Command("fit", "commands.fit", "fit", "Fit"),
    Command("treat", "commands.treat", "treat", "Treatment"),
    Command("dashboard", "dashboard"),
)
BY_NAME = {command.name: command for command in COMMANDS}
