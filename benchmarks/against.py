"""Each engine's processor time in this checkout, over its time in another.

    python -m benchmarks.against OTHER/.venv/bin/python [--rounds N] [--only TEXT]

Each checkout serves the workloads from a process of its own, through the public API alone. The two
take turns, so a busy spell slows them alike. An ensemble also solves the model's ODE once, so each
has enough replicates to outweigh that. The exit status is 1 if a ratio is above 1.05.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import broodcast as bc

_SLOWEST = 1.05


def _ensemble(name: str, engine: str, replicates: int, **settings: float) -> None:
    model = bc.load(name).replace(size=settings.get("size"), until=settings.get("until"))
    every = model.until / 10
    bc.run(model, engine=engine, replicates=replicates, seed=1, every=every, workers=1)


def _solve(name: str, until: float) -> None:
    bc.run(bc.load(name).replace(until=until), engine="ode")


def _fit(name: str, free: list[str], until: float) -> None:
    """A fit spends its time in the compiled ODE solver."""
    model = bc.load(name).replace(until=until)
    runs = bc.run(model, replicates=1, seed=1, every=until / 20, workers=1)
    assert runs.paths is not None
    rows = [["time", *model.stages]]
    for moment, counts in zip(runs.time, runs.paths[0], strict=True):
        rows.append([f"{number:.12g}" for number in (moment, *counts)])
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder, "counts.csv")
        sheet.write_text("\n".join(map(",".join, rows)))
        bc.fit(model, sheet, free=free, seed=1, workers=1)


_WORKLOADS: dict[str, Callable[[], None]] = {
    "exact, ensemble (honey)": partial(_ensemble, "honey", "exact", 1024, size=2000),
    "exact, one replicate (honey)": partial(_ensemble, "honey", "exact", 1, size=200_000),
    "exact, forcing (pesticide)": partial(_ensemble, "pesticide", "exact", 1024),
    "exact, delays (varroa)": partial(_ensemble, "varroa", "exact", 4096, until=250),
    "exact, pulses (casebearer)": partial(_ensemble, "casebearer", "exact", 512),
    "exact, groups (apiary)": partial(_ensemble, "apiary", "exact", 64, until=30),
    "leap, large counts (khoury-2011)": partial(_ensemble, "khoury-2011", "leap", 2048, size=100),
    "leap, small counts (foulbrood)": partial(_ensemble, "foulbrood", "leap", 256),
    "leap, delays (colony)": partial(_ensemble, "colony", "leap", 256, until=200),
    "agents (honey)": partial(_ensemble, "honey", "agents", 30),
    "ode (varroa)": partial(_solve, "varroa", 200),
    "compiled ode (fit of foulbrood)": partial(_fit, "foulbrood", ["mu"], 60),
}


def _serve() -> None:
    """Run each workload that is named on the standard input, and print its seconds."""
    for line in sys.stdin:
        began = time.process_time()
        _WORKLOADS[line.strip()]()
        print(time.process_time() - began, flush=True)


@contextmanager
def _checkout(python: str) -> Iterator[Callable[[str], float]]:
    """Yields a function that times a workload with the Broodcast that `python` imports."""
    # With -P, no folder of this checkout is put on the other's path.
    command = [python, "-P", __file__, "--serve"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as server:

        def timed(workload: str) -> float:
            assert server.stdin is not None
            assert server.stdout is not None
            print(workload, file=server.stdin, flush=True)
            return float(server.stdout.readline() or sys.exit(f"{python} failed on {workload}."))

        yield timed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", help="the other checkout's Python")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", default="", help="run the workloads whose names contain this")
    options, missed = parser.parse_args(), False
    print(f"{'':40}{'this':>8}{'other':>8}{'ratio':>8}  range of the rounds")
    with _checkout(sys.executable) as this, _checkout(options.python) as other:
        for workload in (name for name in _WORKLOADS if options.only in name):
            # The first round imports and compiles, and is left out.
            _, *rounds = [(this(workload), other(workload)) for _ in range(1 + options.rounds)]
            ratios = [ours / theirs for ours, theirs in rounds]
            ours, theirs = (median(times) for times in zip(*rounds, strict=True))
            figures = f"{ours:7.2f}s{theirs:7.2f}s{median(ratios):8.3f}"
            print(f"{workload:40}{figures}  {min(ratios):.2f} to {max(ratios):.2f}", flush=True)
            missed |= median(ratios) > _SLOWEST
    return int(missed)


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        _serve()
    else:
        sys.exit(main())
