"""The ensemble behind the risk button. `estimate` runs in a worker."""

from dataclasses import dataclass

from broodcast.commands.risk.assessment import assess
from broodcast.commands.risk.findings import findings
from broodcast.dashboard import worker
from broodcast.dashboard.choice import Choice, exactly, with_its_start
from broodcast.output.descriptions import provenance
from experiments.execution import cost
from experiments.execution.options import Options
from experiments.execution.progress import Progress
from experiments.extinction.question import ask
from lifecycles.arrays import Floats
from lifecycles.model import Model, agents_only
from lifecycles.passage import Passage, choose_passage

# About ten seconds of one core, on the exact engine and on the agents.
_EXACT_WORK, _AGENT_WORK = 1e9, 2e6
_FEWEST, _MOST = 8, 1000


@dataclass(frozen=True, eq=False)
class Request:
    choice: Choice
    of: str | None = None
    below: float = 0
    # By default, as many as run quickly.
    replicates: int | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    # The chance of having dropped to the level by each time, and the ends of its interval.
    time: Floats
    curve: Floats
    low: Floats
    high: Floats
    sentences: tuple[str, ...]
    # The command that gives the same answer.
    command: str


class _Counting(Progress):
    """Sends the count of finished replicates to the page."""

    def __call__(self, task: str, done: float = 0, total: float = 0) -> None:
        if total and isinstance(total, int):
            worker.report((done, total))


def estimate(request: Request) -> Estimate:
    choice, model = request.choice, with_its_start(request.choice.model)
    passage = choose_passage(model, request.of, request.below)
    replicates = request.replicates or _affordable(model, passage)
    worker.report((0, replicates))
    sampling = Options(
        choice.seed,
        replicates=replicates,
        workers=1,
        progress=_Counting(),
    )
    risk = assess(model, passage, "ensemble", model.until / 200, sampling)
    said = (b for b in findings(risk) if isinstance(b, str) and b not in provenance(model))
    options = ["--of", request.of] if request.of else []
    options += ["--below", exactly(request.below)] if request.below else []
    command = choice.command("risk", *options, "--replicates", str(replicates))
    return Estimate(risk.time, risk.curve, risk.curve_low, risk.curve_high, tuple(said), command)


def _affordable(model: Model, passage: Passage) -> int:
    equations = ask(model, passage).ode
    if agents_only(model):
        quick = _AGENT_WORK / cost.agent_work(equations)
    else:
        quick = _EXACT_WORK / cost.exact_work(model, equations)
    return int(min(_MOST, max(_FEWEST, float(f"{quick:.1g}"))))
