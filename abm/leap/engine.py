"""Run batches of replicates by tau-leaping, from any number of threads."""

import math
import threading
from dataclasses import replace

import numpy as np

from abm.batch import Batch, FirstPassages
from abm.exact import outcomes
from abm.exact.layout import STREAM
from abm.exact.tables import tabulate
from abm.leap import cohorts, layout
from abm.leap.driver import drive
from abm.leap.formulas import Formulas
from abm.leap.layout import Code, Constraints, Job, Workspace
from abm.leap.rules import DEFAULT_TOLERANCE, choose_tolerance, units_taken
from abm.leap.thresholds import find_thresholds
from abm.memory import usable_bytes
from abm.streams import stream_states
from abm.thinning import Thinning
from lifecycles.arrays import Floats
from lifecycles.codegen.machine_code import load_library
from lifecycles.codegen.subset import Floats2D
from lifecycles.errors import BroodcastError
from lifecycles.faults import check_constants, explain, runaway
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, whole_start
from lifecycles.passage import Passage
from lifecycles.timing import last_moment

_FIRST_RING, _GROWTH = 4096, 4


class LeapEngine:
    """The leap engine for one model and seed.

    With a `passage`, a replicate stops at its first passage: use `first_passages`, and not `run`.
    `tolerance` is the share by which a large stage may be expected to change in one leap. The
    `events` of a result, which `most_events` limits, are the draws that were really made: one for
    an exact step or a pulse, and one for each noncritical reaction channel in each leap.
    """

    def __init__(
        self,
        model: Model,
        seed: int,
        threads: int = 1,
        passage: Passage | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> None:
        self._end, self._tolerance = last_moment(model.until), choose_tolerance(tolerance)
        self._seed, self._threads, self._passage = seed, threads, passage
        start, self._kinetics = whole_start(model), Kinetics(model)
        check_constants(self._kinetics, start)
        self._tables, self._coefficients = tabulate(self._kinetics, start)
        self._ring = _FIRST_RING
        self._lock = threading.Lock()
        self._compiled: tuple[Code, Constraints] | None = None
        self._stop = np.zeros(1, np.int64)

    def stop(self) -> None:
        """Make every running batch give up."""
        self._stop[0] = 1

    def run(self, times: Floats, replicates: range, most_events: int) -> Batch:
        return self._drive(np.append(times[:-1], self._end), replicates, most_events)[0]

    def first_passages(self, replicates: range, most_events: int) -> FirstPassages:
        """The first-passage times. Leaps shorten near the level, so that none is missed or late.

        A replicate is the one that `run` gives until a large stage brings it near the level.
        """
        assert self._passage is not None
        batch, (times, margins) = self._drive(np.array([self._end]), replicates, most_events)
        return outcomes.first_passages(self._passage, times, margins, batch.events)

    def _drive(self, times: Floats, replicates: range, most_events: int) -> tuple[Batch, Floats]:
        # Compiling here, on a worker's thread, leaves the main one free to answer Ctrl-C.
        with self._lock:
            self._compiled = code, constraints = self._compiled or self._compile()
        streams = stream_states(self._seed, "leap", replicates)
        paths = np.empty((len(streams), len(times), len(self._tables.start)))
        passage_times = np.empty((2, len(streams)))
        rows, most = paths.reshape(-1, paths.shape[2]), float(most_events)
        job = Job(streams, times, rows, passage_times[0], passage_times[1], most, self._stop)
        # The driver cannot allocate. With more memory, the same streams give the same paths.
        while True:
            ring = self._ring
            workspace = self._allocate(ring)
            outcome = drive(code, self._tables, constraints, workspace, job)
            if outcome != outcomes.QUEUE_FULL:
                break
            self._ring = max(self._ring, ring * _GROWTH)
        if outcome == outcomes.FINISHED:
            return Batch(paths, int(workspace.cells[layout.SCALARS, layout.EVENTS])), passage_times
        outcomes.raise_if_cut_short(outcome)
        with self._lock:
            fault = self._fault(outcome, workspace.cells)
        which = replicates[int(workspace.cells[layout.SCALARS, layout.REPLICATE])]
        raise BroodcastError(f"replicate {which} of seed {self._seed}: {fault}")

    def _compile(self) -> tuple[Code, Constraints]:
        kinetics, passage = self._kinetics, self._passage
        margin = level = None
        if passage:
            margin = passage.margin(kinetics.model, kinetics.scope)
            level = replace(passage, safe=math.inf).margin(kinetics.model, kinetics.scope)
        thresholds = find_thresholds(kinetics, level)
        formulas = Formulas(
            kinetics, self._coefficients, thresholds, margin, len(self._tables.stoichiometry)
        )
        module = formulas.module()
        # The code holds only their addresses, so these two must be kept.
        self._library = load_library(module.text)
        self._constants = np.array([node.value for node in module.constants], float)
        self._columns = formulas.columns
        code = Code(
            **{name: self._library.address(name) for name in formulas.names},
            constants=self._constants.ctypes.data,
            rate_channels=len(kinetics.channels),
            channels=len(kinetics.channels) + sum(len(delay.channels) for delay in kinetics.delays),
            coefficient_count=len(self._coefficients),
            forcings=len(formulas.forcings),
            watching=passage is not None,
            tolerance=self._tolerance,
        )
        pairs = [
            (i, stage)
            for i, threshold in enumerate(thresholds)
            for stage in threshold.stages(kinetics)
        ]
        threshold_stages = np.array(pairs, np.int64).reshape(-1, 2)
        return code, Constraints(np.array(units_taken(kinetics), float), threshold_stages)

    def _allocate(self, ring: int) -> Workspace:
        shape = len(self._kinetics.delays) * ring, cohorts.FIELDS
        if ring > _FIRST_RING and 8 * math.prod(shape) * self._threads > usable_bytes():
            raise BroodcastError(
                "a delayed stage holds more cohorts than this machine's memory can keep. "
                "Raise `tolerance`, or lower `workers`."
            )
        cells, words = np.zeros((layout.ROWS, self._columns)), np.zeros((STREAM + 4, 2), np.uint64)
        return Workspace(cells, words, np.zeros(shape), ring, self._columns)

    def _fault(self, outcome: int, cells: Floats2D) -> BroodcastError:
        kinetics, numbers = self._kinetics, cells[layout.SCALARS].tolist()
        counts = cells[layout.COUNT, : len(kinetics.counts)].tolist()
        if outcome == outcomes.RUNAWAY:
            return runaway(kinetics.model, numbers[layout.NOW], counts)
        if outcome == outcomes.BAD_PROPENSITY:
            return Thinning(kinetics).fault(numbers[layout.TIME], counts)
        channel = kinetics.all_channels[int(numbers[layout.CULPRIT])]
        return explain(kinetics, channel, numbers[layout.TIME], counts)
