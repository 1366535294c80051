"""The least that an exact event can cost: its two random numbers, and the logarithm of one."""

import ctypes

import numpy as np

from abm.exact.vector_variates import minus_log, uniform
from abm.streams import stream_states
from benchmarks.measure import processor_seconds
from lifecycles.codegen.ir import LANES, Module, Writer
from lifecycles.codegen.machine_code import load_library, vector_width

_ROUNDS, _STREAM, _WAITS, _PICKS = 1_000_000, 4, 4, 5


def nanoseconds() -> float:
    """With the engine's own code for them, over a full block of lanes."""
    library = load_library(_source())
    draw = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)(library.address("draw"))
    block = np.zeros((_PICKS + 1, LANES))
    block.view(np.uint64)[:_STREAM] = stream_states(1, "exact", range(LANES)).T
    [taken] = processor_seconds(lambda: draw(block.ctypes.data, _ROUNDS))
    if not (block[_WAITS] > 0).all():
        raise AssertionError("a lane drew no waiting time")
    return 1e9 * taken / (_ROUNDS * LANES)


def _source() -> str:
    code = Writer(Module(), vector_width())
    lanes = range(0, LANES, code.width)
    for first in lanes:
        code.lane = code.emit(f"getelementptr double, ptr %block, i64 {first}")
        stream = [code.load(row, code.word) for row in range(_STREAM)]
        for row in (_WAITS, _PICKS):
            number, stream = uniform(code, stream)
            code.store(row, number)
        for row, word in enumerate(stream):
            code.store(row, word, code.word)
    for first in lanes:
        code.lane = code.emit(f"getelementptr double, ptr %block, i64 {first}")
        code.store(_WAITS, minus_log(code, code.load(_WAITS)))
    return "\n".join(
        [
            *code.declarations,
            'define void @draw(ptr %block, i64 %rounds) "min-legal-vector-width"="512" {',
            "entry:\nbr label %round\nround:",
            "%done = phi i64 [0, %entry], [%next, %round]",
            *code.lines,
            "%next = add i64 %done, 1",
            "%more = icmp ult i64 %next, %rounds",
            "br i1 %more, label %round, label %end\nend:\nret void\n}",
        ]
    )
