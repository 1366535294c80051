"""Run batches of replicates on a model's compiled kernel, from any number of threads."""

import threading
from concurrent.futures import CancelledError

import numpy as np

from abm.batch import Batch, TooManyEvents
from abm.exact import layout
from abm.exact.driver import drive
from abm.exact.generate import FUNCTIONS, generate
from abm.exact.layout import Lanes, Reals, Wholes
from abm.exact.machine_code import load_library
from abm.exact.tables import Code, tabulate
from abm.memory import usable_bytes
from abm.streams import stream_states
from abm.thinning import Thinning
from lifecycles.errors import BroodcastError
from lifecycles.faults import check_constants, explain, runaway
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, whole_start
from lifecycles.timing import last_moment

_FIRST_RING, _RING_GROWTH = 1024, 4


class ExactEngine:
    def __init__(self, model: Model, times: Reals, seed: int, threads: int = 1) -> None:
        self._times = np.append(times[:-1], last_moment(model.until))
        self._seed, self._threads = seed, threads
        start, kinetics = whole_start(model), Kinetics(model)
        check_constants(kinetics, start)
        self._thinning = Thinning(kinetics)
        self._tables, self._details = tabulate(kinetics, start)
        self._rings = np.full(len(kinetics.delays), _FIRST_RING, np.int64)
        self._stop = np.zeros(1, np.int64)
        self._lock = threading.Lock()
        self._code: Code | None = None

    def stop(self) -> None:
        """Make every running batch give up."""
        self._stop[0] = 1

    def run(self, replicates: range, most_events: int) -> Batch:
        # Compiling here, on a worker's thread, leaves the main one free to answer Ctrl-C.
        with self._lock:
            self._code = code = self._code or self._compile()
        paths = np.empty((len(replicates), len(self._times), len(self._tables.start)))
        streams = stream_states(self._seed, "exact", replicates)
        while True:
            rings = self._rings.copy()
            lanes = self._allocate(code, rings, len(replicates))
            outcome, lane = drive(
                code, self._tables, lanes, streams, self._times, paths, most_events, self._stop
            )
            if outcome != layout.QUEUE_FULL:
                break
            # The driver cannot allocate. With a longer ring, the same seeds give the same paths.
            rings[lanes.culprit[0]] *= _RING_GROWTH
            self._rings = np.maximum(self._rings, rings)
        if outcome == layout.FINISHED:
            return Batch(paths, int(lanes.events[0]))
        if outcome == layout.STOPPED:
            raise CancelledError
        if outcome == layout.TOO_MANY_EVENTS:
            raise TooManyEvents
        column = lanes.reals[:, lane].tolist()
        with self._lock:
            fault = self._fault(outcome, column, int(lanes.culprit[0]))
        raise BroodcastError(
            f"replicate {replicates[int(column[layout.OWNER])]} of seed {self._seed}: {fault}"
        )

    def _compile(self) -> Code:
        thinning = self._thinning
        source = generate(thinning, self._details)
        # The code holds only their addresses, so these two must be kept.
        self._library = load_library(source.text)
        self._constants = np.array(source.constants, float)
        return Code(
            **{function: self._library.address(function) for function in FUNCTIONS},
            constants=self._constants.ctypes.data,
            bounds=len(thinning.bounds),
            channels=len(thinning.kinetics.channels),
            plain=thinning.plain,
        )

    def _allocate(self, code: Code, rings: Wholes, replicates: int) -> Lanes:
        rows = layout.COUNTS + len(self._tables.start) + code.bounds + code.channels - code.plain
        cells = rows * layout.LANES
        # A vector that straddles two cache lines is slower to load and store.
        memory = np.zeros(cells + 8)
        reals = memory[-memory.ctypes.data % 64 // 8 :][:cells].reshape(rows, layout.LANES)
        reals[layout.DUE], reals[layout.SLOT] = -np.inf, range(layout.LANES)
        slots, length = min(replicates, layout.LANES), int(rings.sum())
        if length:
            slots = min(slots, int(usable_bytes() / (8 * length * self._threads)))
        if slots == 0:
            raise BroodcastError(
                "a delayed stage holds more individuals than this machine's memory can keep times "
                "for. Lower --size, --until or --workers."
            )
        return Lanes(
            reals=reals,
            words=reals.view(np.uint64),
            scratch=np.zeros(1 + max(code.bounds, code.channels, len(self._details))),
            numbers=np.zeros(len(self._tables.ways)),
            events=np.zeros(1, np.int64),
            culprit=np.zeros(1, np.int64),
            dues=np.empty((slots, length)),
            ends=np.zeros((slots, len(rings), 2), np.int64),
            rings=np.column_stack([rings.cumsum() - rings, rings - 1]),
        )

    def _fault(self, outcome: int, column: list[float], culprit: int) -> BroodcastError:
        kinetics = self._thinning.kinetics
        time, counts = column[layout.TIME], column[layout.COUNTS :][: len(kinetics.counts)]
        if outcome == layout.RUNAWAY:
            return runaway(kinetics.model, time, counts)
        if outcome == layout.BAD_FLOW:
            return self._thinning.fault(time, counts)
        way = kinetics.ways[culprit]
        if way.clock == "after" and way.source is not None:
            counts[way.source] += 1  # As it was when the chances were worked out.
        return explain(kinetics, way, time, counts)
