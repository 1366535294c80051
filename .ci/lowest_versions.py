"""Print pip constraints that hold each dependency of the tests at its declared lower bound."""

import re
import tomllib
from pathlib import Path

# The tests import nothing from these, which are tools to be used at their latest versions.
UNTESTED_EXTRAS = ("lint", "benchmark")

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
project = settings["project"]
requirements = list(project["dependencies"])
for extra, listed in project["optional-dependencies"].items():
    if extra not in UNTESTED_EXTRAS:
        requirements += listed

lowest = {}
for requirement in requirements:
    if bounded := re.match(r"([\w.-]+).*?[>=]=([\w.]+)", requirement):
        lowest[bounded[1]] = bounded[2]

names = {re.split(r"[^\w.-]", requirement)[0] for requirement in requirements}
if unbounded := sorted(names - {project["name"], *lowest}):
    raise SystemExit(f"pyproject.toml gives no lower bound for {', '.join(unbounded)}")

for name, version in lowest.items():
    print(f"{name}=={version}")
