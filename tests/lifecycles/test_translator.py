"""Compiled functions against the same functions run as Python, and what the translator refuses."""

import ast
import itertools
import math
import runpy
import textwrap
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
import pytest

from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.entry_point import EntryPoint
from lifecycles.codegen.subset import Floats2D, Floats3D, compiled, inlined, lowest_bit
from lifecycles.codegen.translator import TranslationError

INTS = [0, 1, -1, 2, -2, 3, 7, -7, 12, 1_000_003, -1_000_003]
FLOATS = [0.0, -0.0, 0.1, 1.0, -1.0, 2.5, -2.5, 3.5, 1e-300, 1e300, math.inf, -math.inf, math.nan]
WORDS = [np.uint64(word) for word in (0, 1, 63, 64, 2**53, 2**63, 2**64 - 1, 0x9E3779B97F4A7C15)]
SAMPLES = {"int": INTS, "float": FLOATS, "bool": [False, True], "np.uint64": WORDS}

HEAD = """\
import math
import numpy as np
from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.subset import compiled
TABLE = np.ones(2)
def unmarked(x: float) -> float: return x
@compiled
def marked(x: float) -> float: return x
"""


@pytest.fixture
def define(tmp_path):
    """Makes the entry point `f` from some source, which starts on the line after `HEAD`."""

    def made(source):
        path = tmp_path / "driver.py"
        path.write_text(HEAD + source)
        return EntryPoint(runpy.run_path(str(path))["f"])

    return made


def spelled(result):
    """So that NaN equals NaN, and 0 differs from -0, from 0.0 and from False."""
    return [repr(item.item() if isinstance(item, np.generic) else item) for item in result]


def assert_as_python(function, *samples):
    for arguments in itertools.product(*samples):
        assert spelled(function(*arguments)) == spelled(function.python(*arguments)), arguments


COMPARISONS = "a < b, a <= b, a == b, a != b, a > b, a >= b, not a"


@pytest.mark.parametrize(
    ("first", "second", "result", "expressions"),
    [
        ("int", "int", "int", "a + b, a - b, a * b, a // b, a % b, -a, ~a, a & b, a | b, a ^ b"),
        ("int", "int", "int", "min(a, b), max(a, b, 2), abs(a), a << abs(b) % 9, a >> abs(b)"),
        ("int", "int", "int", "a // 1, a % 1, a // 8, a % 8, a // -8, a % -8, a // 6, 3**4"),
        ("int", "int", "float", "a / b, float(a), a * 0.5"),
        ("float", "float", "float", "a + b, a - b, a * b, a / b, a // b, a % b, -a, abs(a)"),
        ("float", "float", "float", "min(a, b), max(a, b), min(a, b, 1.0), max(1.0, a, b)"),
        ("float", "float", "float", "np.floor(a), np.ceil(a), np.rint(a), a if b else -b"),
        ("float", "int", "float", "a + b, b - a, a // b, a % b"),
        ("float", "bool", "float", "a + b, a * b, float(b)"),
        ("int", "bool", "int", "a + b, b << 3, int(b), a | b"),
        ("int", "int", "bool", COMPARISONS),
        ("float", "float", "bool", COMPARISONS),
        ("int", "float", "bool", COMPARISONS),
        ("np.uint64", "np.uint64", "bool", COMPARISONS),
        ("bool", "bool", "bool", f"{COMPARISONS}, a and b, a or b, a & b, a | b, a ^ b"),
        ("float", "float", "bool", "math.isnan(a), math.isfinite(a), bool(a), 0 < a <= b != 2.5"),
        ("np.uint64", "np.uint64", "np.uint64", "a + b, a - b, a * b, a ^ b, ~a, a << b, a >> b"),
        ("np.uint64", "int", "np.uint64", "a >> 12, max(a, np.uint64(5)), np.uint64(np.int64(b))"),
        ("np.uint64", "int", "float", "float(a), float(a >> 12) * 2.0**-52"),
    ],
)
def test_operators_give_pythons_results(define, first, second, result, expressions):
    results = ", ".join([result] * len(ast.parse(expressions, mode="eval").body.elts))
    f = define(f"def f(a: {first}, b: {second}) -> tuple[{results}]: return {expressions}")
    divisors = [b for b in SAMPLES[second] if b or "/" not in expressions]
    with np.errstate(over="ignore"):
        assert_as_python(f, SAMPLES[first], divisors)


def test_library_functions_give_pythons_results(define):
    calls = [f"math.{name}(x)" for name in ("sqrt", "exp", "log", "sin", "cos", "log1p", "expm1")]
    calls += ["x**2", "x**-0.2", "float(int(-x))"]
    results = ", ".join(["float"] * len(calls))
    f = define(f"def f(x: float) -> tuple[{results}]: return {', '.join(calls)}")
    assert_as_python(f, np.geomspace(1e-9, 700, 50).tolist())


def test_the_log_gamma_function_is_pythons_but_for_rounding(define):
    f = define("def f(x: float) -> float: return math.lgamma(x)")
    for x in (0.5, 1.0, 3.0, 40.0, 9999.0):
        assert f(x) == pytest.approx(math.lgamma(x), rel=1e-14)


def test_where_python_raises_or_outgrows_64_bits_the_result_is_numpys(define):
    ints = define("def f(a: int, b: int) -> tuple[int, int, int]: return a // b, a % b, a * b")
    reals = define(
        "def f(a: float) -> tuple[float, float, float, float]:\n"
        "    return a / 0, a // 0, a % 0, math.log(a)"
    )
    with np.errstate(all="ignore"):
        for a, b in np.array([(7, 0), (-(2**63), -1), (2**62, 4)]):
            assert spelled(ints(a, b)) == spelled([a // b, a % b, a * b])
        for a in np.array([-1.0, 0.0, 1.0]):
            assert spelled(reals(a)) == spelled([a / 0, a // 0, a % 0, np.log(a)])


@compiled
def logged(log: Integers, value: int) -> int:
    log[0] = 10 * log[0] + value % 10
    return value


@EntryPoint
def order_of_evaluation(a: int, b: int, log: Integers) -> tuple[bool, bool, int, int]:
    log[0], log[1] = 0, 5
    chained = logged(log, 1) < logged(log, a) <= logged(log, b)
    either = logged(log, a) > 2 or (logged(log, b) > 2 and logged(log, 4) > a)
    chosen = logged(log, 5) if a and not b else logged(value=logged(log, 6), log=log)
    log[logged(log, 1)] += logged(log, 7)
    log[logged(log, 1)] = chosen = logged(log, 8) + log[1] + chosen
    return chained, either, chosen, log[0]


def test_operands_are_evaluated_once_in_order_and_only_if_needed():
    assert_as_python(order_of_evaluation, range(4), range(4), [np.zeros(2, np.int64)])


@EntryPoint
def loops(start: int, stop: int) -> tuple[int, int, int]:
    total, last, turns = 0, -1, 0
    for last in range(start, stop):
        stop -= 1
        if last % 3 == 0:
            continue
        for inner in range(last, -4, -2):
            if inner == 1:
                break
            total += inner
        last *= 2
    while True:
        if (turns := turns + 1) > start:
            found = turns
            break
    total, found = found, total
    return total - 2 * found, last, turns


def test_loops_follow_python():
    assert_as_python(loops, range(-3, 6), range(-3, 9))


WEIGHTS = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])


@EntryPoint
def indices(block: Floats3D, i: int, j: int) -> tuple[float, float, float, int]:
    row, total = block[i, j], 0.0
    for entry in row:
        total += entry * WEIGHTS[i, j]
    row[j] = i < j
    block[-1][i, j] += len(row)
    return total, block[i, j, -1], block[i][j][i], block.shape[-2]


def test_negative_indices_count_from_the_end_and_a_row_is_a_view():
    for i, j in itertools.product(range(-2, 2), range(-3, 3)):
        ours, pythons = np.arange(24.0).reshape(2, 3, 4), np.arange(24.0).reshape(2, 3, 4)
        assert indices(ours, i, j) == indices.python(pythons, i, j)
        np.testing.assert_array_equal(ours, pythons)


class Inner(NamedTuple):
    on: bool
    values: Floats2D


class Outer(NamedTuple):
    pair: tuple[int, float]
    inner: Inner
    scale: float


Context = TypeVar("Context")


@inlined
def twice(function: Callable[[Context, float], float], context: Context, x: float = 1.5) -> float:
    return function(context, function(context, x))


@compiled
def scaled(outer: Outer, x: float) -> float:
    return x * outer.scale + outer.inner.values[1, 0] if outer.inner.on else x


@compiled
def power(pair: tuple[int, float], x: float) -> float:
    exponent, base = pair
    return x if exponent == 0 else base * power((exponent - 1, base), x)


@EntryPoint
def composed(outer: Outer, mask: int) -> tuple[float, float, int]:
    return twice(scaled, outer), twice(power, outer.pair, x=2.0), lowest_bit(mask)


def test_records_tuples_recursion_and_functions_as_arguments():
    records = [Outer((3, 0.5), Inner(on, WEIGHTS), 7) for on in (False, True)]
    assert_as_python(composed, records, [0, 1, 40, -(2**63)])


def test_a_bound_call_sees_its_arrays_change_and_keeps_them_alive():
    values = WEIGHTS.copy()
    call = composed.bind(Outer((0, 0.0), Inner(True, values[:]), 0.0), 1)
    values[1, 0] = 9
    del values
    assert call()[0] == 9


@pytest.mark.parametrize(
    "arguments",
    [
        (np.zeros((2, 3)), 0, 0),
        (np.zeros((2, 3, 4), np.float32), 0, 0),
        (np.zeros((2, 3, 8))[..., ::2], 0, 0),
        (np.frombuffer(bytes(192)).reshape(2, 3, 4), 0, 0),
        ([[[0.0]]], 0, 0),
        (np.zeros((2, 3, 4)), 0.5, 0),
        (np.zeros((2, 3, 4)), 2**63, 0),
        (np.zeros((2, 3, 4)), 0),
    ],
)
def test_wrong_arguments_never_reach_compiled_code(arguments):
    with pytest.raises(TypeError):
        indices(*arguments)


def handshake(flags: Integers) -> bool:
    flags[0] = 1
    for _ in range(10**9):
        # After a call to the C library, LLVM reads the flags afresh.
        flags[2] += int(math.lgamma(flags[2] % 5 + 3))
        if flags[1]:
            return True
    return False


def test_python_runs_while_compiled_code_does():
    flags = np.zeros(3, np.int64)
    with ThreadPoolExecutor(1) as pool:
        answered = pool.submit(EntryPoint(handshake), flags)
        while not (flags[0] or answered.done()):
            time.sleep(0.001)
        flags[1] = 1
        assert answered.result()


def test_threads_may_all_make_the_first_call_at_once():
    def triangle(values: Floats, n: int) -> float:
        for i in range(n + 1):
            values[0] += i
        return values[0]

    function, gate = EntryPoint(triangle), threading.Barrier(6)

    def first_call(n):
        gate.wait()
        return function(np.zeros(1), n)

    sizes = range(100_000, 100_006)
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(first_call, sizes)) == [n * (n + 1) / 2 for n in sizes]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("y = 0\ny = x  # here", "keeps its first type"),
        ("n += 0.5  # here", "must be int, not float"),
        ("n /= 2  # here", "must be int, not float"),
        ("if n:\n    y = x\nx = y  # here", "may be read before it is set"),
        ("for i in range(n):\n    pass\nn = i  # here", "may be read before it is set"),
        ("if n and (y := x):\n    pass\nx = y  # here", "may be read before it is set"),
        ("x = x if n else 0  # here", "must be float, not int"),
        ("x = x or 1.0  # here", "operand of `and` or `or` must be bool"),
        ("n = (x > 0) + (x > 1)  # here", "Add is not supported for bool"),
        ("n = n**2  # here", "Pow is not supported for int"),
        ("x = x & 1  # here", "BitAnd is not supported for float"),
        ("y = np.uint64(1) + n  # here", "do not mix"),
        ("y = np.uint64(1) < -1  # here", "do not mix"),
        ("n = 18446744073709551616  # here", "does not fit"),
        ("y = n is n  # here", "Is is not supported"),
        ("y = [x]  # here", "List is not supported"),
        ("y = 'text'  # here", "cannot be of type str"),
        ("y = counts[1:]  # here", "Slice is not supported"),
        ("y = counts[x]  # here", "cannot be indexed by float"),
        ("y = counts[0, 0]  # here", "cannot be indexed"),
        ("y = counts[n > 0]  # here", "cannot be indexed by bool"),
        ("y = counts + 1  # here", "a number is needed"),
        ("y = counts.size  # here", "no attribute `size`"),
        ("y = (x, x)[n]  # here", "must be a constant"),
        ("if counts:  # here\n    pass", "a number is needed"),
        ("counts[0] = x  # here", "cannot hold float"),
        ("TABLE[0] = x  # here", "not constant"),
        ("x, y = x, x, x  # here", "cannot be assigned"),
        ("x = unmarked(x)  # here", "not a call that can be compiled"),
        ("x = math.tan(x)  # here", "not a call that can be compiled"),
        ("x = min(x, x, key=abs)  # here", "not a call that can be compiled"),
        ("x = math.log(x, 2)  # here", "cannot take these arguments"),
        ("x = marked(x, x)  # here", "cannot take these arguments"),
        ("x = marked(n)  # here", "must be float, not int"),
        ("x = (x +\n    missing)  # here", "`missing` is not defined"),
        ("for i in range(0, 9, n):  # here\n    pass", "constant step"),
        ("for i in range(x):  # here\n    pass", "an int is needed"),
        ("while n:  # here\n    pass\nelse:\n    pass", "While is not supported"),
        ("assert n  # here", "Assert is not supported"),
        ("global TABLE  # here", "Global is not supported"),
        ("return n  # here", "the result must be float"),
        ("return x\nx = x  # here", "no path reaches"),
    ],
)
def test_a_refusal_gives_the_file_and_the_line(define, body, message):
    head = "def f(x: float, n: int, counts: Integers) -> float:\n"
    source = head + textwrap.indent(f"{body}\nreturn x\n", "    ")
    line = (HEAD + source).partition("# here")[0].count("\n") + 1
    with pytest.raises(TranslationError, match=rf"driver\.py:{line}: in `f`, .*{message}"):
        define(source)(1.0, 1, np.zeros(1, np.int64))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(x) -> float: return x", "no annotation for `x`"),
        ("def f(x: list) -> float: return x", "not a type of compiled code"),
        ("def f(*x: float) -> float: return 1.0", "must be fixed"),
        ("def f(x: float) -> float:\n    if x: return x", "without `return`"),
    ],
)
def test_a_wrong_definition_is_refused_at_its_first_line(define, source, message):
    line = HEAD.count("\n") + 1
    with pytest.raises(TranslationError, match=rf"driver\.py:{line}: .*{message}"):
        define(source)(1.0)
