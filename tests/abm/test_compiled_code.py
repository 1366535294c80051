import ctypes
import json
import os
import re

import llvmlite.binding as llvm
import numpy as np
import pytest
from hypothesis import given, settings

import broodcast as bc
from abm.batch import TooManyEvents
from abm.exact import engine as exact
from abm.exact.engine import ExactEngine
from abm.exact.generate import generate
from abm.exact.vector_variates import minus_log
from abm.leap import engine as leap
from abm.leap.engine import LeapEngine
from abm.thinning import Thinning
from lifecycles.codegen import machine_code
from lifecycles.codegen.cache import cache_folder
from lifecycles.codegen.entry_point import EntryPoint
from lifecycles.codegen.ir import LANES, Module, Writer, scalar_function
from lifecycles.codegen.machine_code import Library, load_library
from lifecycles.expressions.graph import TIME, Graph
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import parse
from lifecycles.expressions.to_numpy import to_numpy
from lifecycles.expressions.to_python import to_python
from lifecycles.kinetics import Kinetics
from lifecycles.model import agents_only
from tests.released.pins import model_file
from tests.strategies import expressions
from tests.support import command, make


def evaluate(code, outputs, points):
    """The first output of a scalar function whose one variable is in row 0."""
    function = scalar_function("f", code, enumerate(outputs))
    library = Library("\n".join([*code.declarations, function]))
    call = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3)(library.address("f"))
    lane, out, results = np.zeros(LANES), np.zeros(1), []
    for lane[0] in points:
        call(lane.ctypes.data, None, out.ctypes.data)
        results.append(out[0])
    return results


@settings(max_examples=100)
@given(expressions(["x"]))
def test_compiled_and_array_formulas_agree_with_python(text):
    graph = Graph()
    x = graph.variable(TIME)
    node, code = lower(parse(text).tree, graph, {"x": x}), Writer(Module())
    code.bind([x], 0)
    points = [-2.0, -0.3, 0.0, 0.5, 1.0, 3.0, 800.0]
    expected = [to_python([x], [node])(point)[0] for point in points]
    np.testing.assert_allclose(evaluate(code, [node], points), expected, rtol=1e-13)
    np.testing.assert_allclose(to_numpy([x], [node])(np.array(points))[0], expected, rtol=1e-13)


def test_the_vector_logarithm_has_double_precision():
    code = Writer(Module())
    code.store_at("%out", 0, minus_log(code, code.load(0)))
    points = np.concatenate([np.geomspace(2.0**-53, 0.9, 2000), 1 - np.geomspace(2.0**-53, 0.1)])
    np.testing.assert_allclose(evaluate(code, [], points), -np.log(points), rtol=1e-15)


COUNTED = [
    model
    for model in map(bc.load, bc.models())
    if not (agents_only(model) or model.definition.deterministic)
]


@pytest.mark.parametrize("model", COUNTED, ids=lambda model: model.name)
def test_a_replicate_alone_is_the_one_in_a_vector(model):
    engine, times = ExactEngine(model.replace(until=3), 1), np.arange(4.0)
    together = engine.run(times, range(7), 10**9)
    apart = [engine.run(times, range(i, i + 1), 10**9) for i in range(7)]
    np.testing.assert_array_equal(np.concatenate([one.paths for one in apart]), together.paths)
    assert sum(one.events for one in apart) == together.events > 0


@pytest.mark.skipif(not llvm.get_process_triple().startswith("x86_64"), reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("processor", "width", "register"), [("znver3", 4, "ymm"), ("znver4", 8, "zmm")]
)
@pytest.mark.parametrize("model", COUNTED, ids=lambda model: model.name)
def test_the_inner_loop_is_vectorised_at_full_width(model, processor, width, register):
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine(cpu=processor, jit=True)
    source = generate(Thinning(Kinetics(model)), None, [], None, width).text
    assembly = machine.emit_assembly(llvm.parse_assembly(source))
    [step] = re.findall(r"^_?vector_step:$.*?\bretq$", assembly, re.M | re.S)
    arithmetic = re.findall(r"\bv(?:add|sub|mul|div|fn?m\w+?)([ps])d\s.*%(\wmm)\d+.*$", step, re.M)
    assert set(arithmetic) == {("p", register)}
    assert "maskmov" not in step
    assert "call" not in step


def test_too_many_events_reports_the_largest_replicate():
    """In a Yule process each event adds one, so the largest has had at least its share of them."""
    model = make({"N": 1}, {"source": "N", "to": "N", "each": 1, "offspring": {"N": 1}}, until=50)
    engine = ExactEngine(model, 1)
    with pytest.raises(TooManyEvents) as raised:
        engine.run(np.array([0.0, 50.0]), range(8), 8000)
    time, [count] = raised.value.state
    assert 1000 <= count <= 8100
    assert 2 < time < 20


def test_changing_a_setting_compiles_nothing():
    bc.run("pesticide", replicates=1)
    compiled = load_library.cache_info().misses
    changed = bc.load("pesticide").replace(parameters={"m": 0, "ramp": 1, "r": 1}, size=2, until=9)
    bc.run(changed, replicates=1)
    assert load_library.cache_info().misses == compiled


def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("BROODCAST_CACHE", str(tmp_path))
    load_library.cache_clear()
    expected = bc.run("honey", replicates=5, seed=1).paths
    kernels = list(cache_folder().iterdir())
    assert kernels
    for kernel in kernels:
        kernel.write_bytes(kernel.read_bytes()[:-100])
    load_library.cache_clear()
    np.testing.assert_array_equal(bc.run("honey", replicates=5, seed=1).paths, expected)


def test_the_same_result_with_no_compiler_on_the_path(tmp_path):
    environment = os.environ | {"PATH": "", "BROODCAST_CACHE": str(tmp_path)}
    done = command("run", "casebearer", "--replicates=9", "--seed=1", "--json", env=environment)
    assert json.loads(done.stdout) == bc.run("casebearer", replicates=9, seed=1).to_dict()


@pytest.mark.parametrize(("engine", "module"), [(ExactEngine, exact), (LeapEngine, leap)])
def test_the_same_paths_on_a_processor_with_no_extensions(monkeypatch, engine, module):
    model, times = bc.load("varroa").replace(until=40), np.arange(41.0)
    expected = engine(model, 1).run(times, range(9), 10**9).paths
    monkeypatch.setattr(machine_code, "host_processor", lambda: ("generic", ""))
    monkeypatch.setattr(module, "load_library", Library)
    monkeypatch.setattr(module, "drive", EntryPoint(module.drive.python))
    np.testing.assert_array_equal(engine(model, 1).run(times, range(9), 10**9).paths, expected)


@pytest.mark.parametrize(
    ("engine", "module", "name", "settings"),
    [
        (ExactEngine, exact, "every-clock", {"until": 6}),
        (ExactEngine, exact, "orchards", {"until": 1}),
        (LeapEngine, leap, "every-clock", {"until": 6}),
        (LeapEngine, leap, "every-clock", {"until": 6, "size": 500}),
    ],
)
def test_a_driver_gives_the_same_paths_as_plain_python(monkeypatch, engine, module, name, settings):
    """Python also checks every index, which compiled code does not."""
    model = bc.load(model_file(name)).replace(**settings)
    times = np.linspace(0, model.until, 14)
    expected = engine(model, 1).run(times, range(3), 10**9)
    monkeypatch.setattr(module, "drive", module.drive.python)
    with np.errstate(over="ignore"):
        found = engine(model, 1).run(times, range(3), 10**9)
    np.testing.assert_array_equal(found.paths, expected.paths)
    assert found.events == expected.events > 0
