"""Run batches of replicates on a model's compiled kernel, from any number of threads."""

import threading
from concurrent.futures import CancelledError

import numpy as np

from abm.batch import Batch, TooManyEvents
from abm.exact import driver, layout
from abm.exact.driver import Kernel, Lanes, Reals
from abm.exact.generate import FUNCTIONS, generate
from abm.exact.machine_code import load_library
from abm.streams import stream_states
from abm.thinning import Thinning
from lifecycles.errors import BroodcastError
from lifecycles.faults import check_constants
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, whole_start
from lifecycles.to_python import to_python


class ExactEngine:
    def __init__(self, model: Model, times: Reals, seed: int) -> None:
        self._times, self._seed = np.array(times, float), seed
        self._start = whole_start(model)
        self._thinning = Thinning(Kinetics(model))
        check_constants(self._thinning.kinetics, self._start)
        self._stop = np.zeros(1, np.int64)
        self._lock = threading.Lock()
        self._kernel: Kernel | None = None

    def stop(self) -> None:
        """Make every running batch give up."""
        self._stop[0] = 1

    def run(self, replicates: range, most_events: int) -> Batch:
        # Compiling here, on a worker's thread, leaves the main one free to answer Ctrl-C.
        with self._lock:
            self._kernel = kernel = self._kernel or self._compile()
        lanes = _allocate(kernel)
        paths = np.empty((len(replicates), len(self._times), len(self._start)))
        streams = stream_states(self._seed, "exact", replicates)
        outcome, lane, events = driver.drive(
            kernel, lanes, streams, self._times, paths, most_events, self._stop
        )
        if outcome == driver.FINISHED:
            return Batch(paths, events)
        if outcome == driver.STOPPED:
            raise CancelledError
        if outcome == driver.TOO_MANY_EVENTS:
            raise TooManyEvents
        column = lanes.reals[:, lane].tolist()
        with self._lock:
            fault = self._fault(outcome, column)
        raise BroodcastError(
            f"replicate {replicates[int(column[layout.OWNER])]} of seed {self._seed}: {fault}"
        )

    def _compile(self) -> Kernel:
        thinning = self._thinning
        source = generate(thinning)
        # The kernel holds only their addresses, so these two must be kept.
        self._library, self._constants = (
            load_library(source.text),
            np.array(source.constants, float),
        )
        changes = np.zeros((len(thinning.kinetics.channels), len(self._start)))
        for row, channel in zip(changes, thinning.kinetics.channels, strict=True):
            row[list(channel.change)] = list(channel.change.values())
        step, resolve, window = map(self._library.address, FUNCTIONS)
        return Kernel(
            step=step,
            resolve=resolve,
            window=window,
            constants=self._constants.ctypes.data,
            bounds=len(thinning.bounds),
            start=np.array(self._start),
            changes=changes,
            litters=np.array([litter[:2] for litter in thinning.litters], np.int64).reshape(-1, 2),
        )

    def _fault(self, outcome: int, column: list[float]) -> BroodcastError:
        thinning, kinetics = self._thinning, self._thinning.kinetics
        time, counts = column[layout.TIME], column[layout.COUNTS :][: len(self._start)]
        if outcome == driver.RUNAWAY:
            return thinning.runaway(time, counts)
        if outcome == driver.BAD_FLOW:
            return thinning.fault(time, counts)
        litter = outcome - driver.BAD_LITTER
        formula = to_python([kinetics.time, *kinetics.counts], [thinning.litters[litter][2]])
        return thinning.litter_fault(litter, formula(time, *counts)[0], time, counts)


def _allocate(kernel: Kernel) -> Lanes:
    cells = (layout.COUNTS + len(kernel.start) + kernel.bounds) * layout.LANES
    # A vector that straddles two cache lines is slower to load and store.
    memory = np.zeros(cells + 8)
    reals = memory[-memory.ctypes.data % 64 // 8 :][:cells].reshape(-1, layout.LANES)
    reals[layout.DUE] = -np.inf
    scratch = np.zeros(1 + max(kernel.bounds, len(kernel.changes) + len(kernel.litters)))
    return Lanes(reals, reals.view(np.uint64), scratch)
