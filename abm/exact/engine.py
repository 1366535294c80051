"""Run batches of replicates by the direct method (Gillespie 1977), from any number of threads."""

import threading

import numpy as np

from abm.batch import Batch, FirstPassages
from abm.exact import layout, outcomes
from abm.exact.driver import drive
from abm.exact.first_passage import Segment, States, new_segment
from abm.exact.generate import FUNCTIONS, generate
from abm.exact.layout import Lanes
from abm.exact.tables import Code, tabulate
from abm.groups import WIDTH, find_groups
from abm.memory import usable_bytes
from abm.streams import stream_states
from abm.thinning import Thinning
from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.ir import LANES
from lifecycles.codegen.machine_code import load_library, vector_width
from lifecycles.codegen.subset import Words2D
from lifecycles.errors import BroodcastError
from lifecycles.faults import check_constants, explain, runaway
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, whole_start
from lifecycles.passage import Passage
from lifecycles.timing import last_moment

_FIRST_RING, _GROWTH = 1024, 4
_NO_MEMORY = (
    "a delayed stage holds more individuals than this machine's memory can keep times for. "
    "Lower `size`, {} or `workers`."
)


class ExactEngine:
    """The exact engine for one model and seed.

    With a `passage`, a replicate stops at its first passage: use `first_passages` or `advance`, and
    not `run`.
    """

    def __init__(
        self, model: Model, seed: int, threads: int = 1, passage: Passage | None = None
    ) -> None:
        self._end = last_moment(model.until)
        self._seed, self._threads, self._passage = seed, threads, passage
        start, kinetics = whole_start(model), Kinetics(model)
        check_constants(kinetics, start)
        self._thinning = Thinning(kinetics)
        self._groups = find_groups(self._thinning)
        self._tables, self._coefficients = tabulate(kinetics, start)
        self._rings = np.full(len(kinetics.delays), _FIRST_RING, np.int64)
        self._margin = passage.margin(model, kinetics.scope) if passage else None
        self._stop = np.zeros(1, np.int64)
        self._lock = threading.Lock()
        self._code: Code | None = None

    def stop(self) -> None:
        """Make every running batch give up."""
        self._stop[0] = 1

    def run(self, times: Floats, replicates: range, most_events: int) -> Batch:
        streams = stream_states(self._seed, "exact", replicates)
        times = np.append(times[:-1], self._end)
        return self._drive(None, times, streams, most_events, replicates.start, 0)[0]

    def first_passages(self, replicates: range, most_events: int) -> FirstPassages:
        """The first-passage times. Until then, each replicate is the one that `run` gives."""
        streams, times = stream_states(self._seed, "exact", replicates), np.array([self._end])
        return self._first_passages(
            *self._drive(None, times, streams, most_events, replicates.start, 0)
        )

    def advance(
        self, start: States | None, end: float, streams: Words2D, most_events: int
    ) -> tuple[FirstPassages, States]:
        """Run from some states, or the model's start, to `end`. Only survivors' states hold."""
        store = (
            0
            if not len(self._rings)
            else _FIRST_RING + (2 * len(start.completions) if start else 0)
        )
        batch, segment = self._drive(start, np.array([end]), streams, most_events, None, store)
        completions = segment.kept_completions[: segment.kept_offsets[-1]]
        return self._first_passages(batch, segment), States(
            end, batch.paths[:, 0], completions, segment.kept_offsets[:-1]
        )

    def _first_passages(self, batch: Batch, segment: Segment) -> FirstPassages:
        assert self._passage is not None
        times, margins = segment.passage_times, segment.margins
        return outcomes.first_passages(self._passage, times, margins, batch.events)

    def _drive(
        self,
        start: States | None,
        times: Floats,
        streams: Words2D,
        most_events: int,
        first: int | None,
        store: int,
    ) -> tuple[Batch, Segment]:
        # Compiling here, on a worker's thread, leaves the main one free to answer Ctrl-C.
        with self._lock:
            self._code = code = self._code or self._compile()
        tables = self._tables
        paths = np.empty((len(streams), len(times), len(tables.start)))
        # The driver cannot allocate. With more memory, the same streams give the same paths.
        while True:
            rings = self._rings.copy()
            lanes = self._allocate(code, rings, len(streams))
            segment = new_segment(tables, start, len(streams), store)
            outcome, lane = drive(
                code, tables, lanes, streams, times, paths, segment, most_events, self._stop
            )
            if outcome == outcomes.QUEUE_FULL:
                rings[lanes.culprit[0]] *= _GROWTH
                self._rings = np.maximum(self._rings, rings)
            elif outcome != outcomes.STORE_FULL:
                break
            elif 16 * (store := store * _GROWTH) * self._threads > usable_bytes():
                raise BroodcastError(_NO_MEMORY.format("`replicates`"))
        if outcome == outcomes.FINISHED:
            return Batch(paths, int(lanes.events[0])), segment
        column = lanes.reals[:, lane].tolist()
        time, counts = column[layout.TIME], column[layout.COUNTS :][: len(tables.start)]
        outcomes.raise_if_cut_short(outcome, (time, counts) if lane >= 0 else None)
        with self._lock:
            fault = self._fault(outcome, time, counts, int(lanes.culprit[0]))
        index = int(column[layout.REPLICATE])
        which = "a replicate" if first is None else f"replicate {first + index}"
        raise BroodcastError(f"{which} of seed {self._seed}: {fault}")

    def _compile(self) -> Code:
        thinning = self._thinning
        module = generate(thinning, self._groups, self._coefficients, self._margin, vector_width())
        # The code holds only their addresses, so these two must be kept.
        self._library = load_library(module.text)
        self._constants = np.array([node.value for node in module.constants], float)
        return Code(
            **{function: self._library.address(function) for function in FUNCTIONS},
            constants=self._constants.ctypes.data,
            bounds=len(thinning.bounds),
            rate_channels=len(thinning.kinetics.channels),
            plain=thinning.plain,
            watching=self._margin is not None,
        )

    def _allocate(self, code: Code, rings: Integers, replicates: int) -> Lanes:
        rows = (
            layout.COUNTS + len(self._tables.start) + code.bounds + code.rate_channels - code.plain
        )
        groups = len(self._groups.channels) if self._groups else 0
        rows += groups
        cells = rows * LANES
        # A vector that straddles two cache lines is slower to load and store.
        memory = np.zeros(cells + 8)
        reals = memory[-memory.ctypes.data % 64 // 8 :][:cells].reshape(rows, LANES)
        reals[layout.HORIZON], reals[layout.SLOT] = -np.inf, range(LANES)
        # NaN is passed by no pick, and fills the groups that are not full.
        sums = np.full((LANES, groups * WIDTH), np.nan)
        reals.view(np.int64)[layout.SUMS] = [row.ctypes.data for row in sums]
        slots, length = min(replicates, LANES), int(rings.sum())
        if length:
            slots = min(slots, int(usable_bytes() / (8 * length * self._threads)))
        if slots == 0:
            raise BroodcastError(_NO_MEMORY.format("`until`"))
        return Lanes(
            reals=reals,
            words=reals.view(np.uint64),
            scratch=np.zeros(1 + max(code.bounds, code.rate_channels, len(self._coefficients))),
            numbers=np.zeros(len(self._tables.channels)),
            events=np.zeros(1, np.int64),
            culprit=np.zeros(1, np.int64),
            completions=np.empty((slots, length)),
            ends=np.zeros((slots, len(rings), 2), np.int64),
            rings=np.column_stack([rings.cumsum() - rings, rings - 1]),
            sums=sums,
        )

    def _fault(
        self, outcome: int, time: float, counts: list[float], culprit: int
    ) -> BroodcastError:
        kinetics = self._thinning.kinetics
        if outcome == outcomes.RUNAWAY:
            return runaway(kinetics.model, time, counts)
        if outcome == outcomes.BAD_PROPENSITY:
            return self._thinning.fault(time, counts)
        channel = kinetics.all_channels[culprit]
        if channel.clock == "after" and channel.source is not None:
            counts[channel.source] += 1  # As it was when the chances were worked out.
        return explain(kinetics, channel, time, counts)
