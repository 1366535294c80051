"""The derived equations against those typed from the papers, and against reference results."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import broodcast as bc
from odes.published import (
    caraveo_balderas_2022,
    escobar_2022,
    garcia_hernandez_2025,
    khoury_2011,
    romero_leiton_2022,
    varroa_study,
)

PAPERS = {
    "casebearer": caraveo_balderas_2022,
    "foulbrood": escobar_2022,
    "honey": romero_leiton_2022,
    "khoury-2011": khoury_2011,
    "pesticide": garcia_hernandez_2025,
}
SCENARIOS = [(name, preset, {}) for name in PAPERS for preset in (None, *bc.load(name).presets)]
SCENARIOS += [("pesticide", None, {"ramp": 1}), ("casebearer", None, {"k": 10, "c": 4, "nu": 0.1})]


def solved(model, every=1):
    return bc.run(model, engine="ode", every=every).paths[0] / model.size


@pytest.mark.parametrize(("name", "preset", "parameters"), SCENARIOS)
def test_derived_equations_are_the_published_ones(name, preset, parameters):
    model = bc.load(name, preset=preset).replace(parameters=parameters)
    start = np.array(list(model.initial.values())) / model.size
    published = solve_ivp(
        PAPERS[name].derivative,
        (0, model.until),
        start,
        "DOP853",
        np.arange(model.until + 1),
        args=(dict(model.parameters),),
        rtol=1e-11,
        atol=1e-12,
        max_step=1,
    )
    np.testing.assert_allclose(solved(model), published.y.T, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "preset", "expected"),
    [
        ("honey", None, 1.19497),
        ("honey", "collapse", 0.75645),
        ("foulbrood", None, 34.1211),
        ("khoury-2011", None, 0.355197),
        ("casebearer", "decline-1", 0.6214),
        ("casebearer", "coexist-1", 11.8238),
        ("casebearer", "field-1", 0.7809),
        ("casebearer", "field-4", 1.6858),
    ],
)
def test_thresholds(name, preset, expected):
    model = bc.load(name, preset=preset)
    [threshold] = model.thresholds.values()
    assert threshold == pytest.approx(expected, abs=5e-5)
    assert threshold == pytest.approx(PAPERS[name].threshold(model.parameters), rel=1e-12)


@pytest.mark.parametrize(
    ("preset", "constant", "ramp"),
    [
        ("chlorothalonil", (2.39276, 15.09459), (1.99906, 13.35303)),
        ("fluvalinate", (1.29562, 9.67104), (1.07460, 8.32876)),
        ("coumaphos", (2.98025, 17.36102), (2.49946, 15.53375)),
        ("chlorpyrifos", (13.85873, 33.38849), (12.83565, 32.72872)),
        ("solvents", (32.39656, 39.03816), (31.73213, 38.93504)),
    ],
)
def test_pesticide_table(preset, constant, ramp):
    model = bc.load("pesticide", preset=preset)
    for shape, expected in enumerate((constant, ramp)):
        path = solved(model.replace(parameters={"ramp": shape}))[:, 0]
        assert path[[int(model.parameters["t2"]), -1]] == pytest.approx(expected, abs=5e-6)


def test_foulbrood_outbreak():
    path = solved(bc.load("foulbrood"), every=0.05)
    assert path[-1] == pytest.approx([3608.199, 6597.498, 3937.744], abs=5e-4)
    assert path[:, 1].max() == pytest.approx(18676.6, abs=0.05)
    assert path[:, 1].argmax() * 0.05 == pytest.approx(25.05)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("honey", (0.14161, 0.19497, 0.29017)), ("khoury-2011", (6470.04, 1987.76))],
)
def test_equilibria(name, expected):
    model = bc.load(name).replace(until=3000)
    assert solved(model, 3000)[-1] == pytest.approx(expected, rel=4e-5)
    assert PAPERS[name].equilibrium(model.parameters) == pytest.approx(expected, rel=4e-5)


@pytest.mark.parametrize(("k", "damage"), [(10, 8875.2), (0, 38115.9)])
def test_spray_damage(k, damage):
    model = bc.load("casebearer").replace(parameters={"k": k, "a": 4}, initial={"P": 386})
    assert solved(model)[-1, -1] == pytest.approx(damage, abs=0.05)


@pytest.mark.parametrize(
    ("preset", "phoretic"),
    [
        (None, (1049.6, 6540.0, 17773)),
        ("two-frames", (604.65, 2652.2, 7709.6)),
        ("three-frames", (460.86, 1639.3, 4432.5)),
        ("acaricide", (1049.6, 192.94, 67.47, 31.83, 17.19)),
    ],
)
@pytest.mark.slow
def test_varroa(preset, phoretic):
    model = bc.load("varroa", preset=preset)
    path = solved(model)[:, :4]
    assert path[365::365, :2].sum(axis=1) == pytest.approx(phoretic, rel=2e-4)
    published = varroa_study.path(path[0], int(model.until), model.parameters)
    np.testing.assert_allclose(path, published, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("preset", "end", "slides"),
    [
        (None, (0.25514, 0.41082, 0.29978), ["T = R2"]),
        ("sliding", (0.18080, 0.26, 0.32068), ["T = R2", "T = R1"]),
    ],
)
def test_honey_switching(preset, end, slides):
    runs = bc.run(bc.load("honey-switching", preset=preset), engine="ode")
    assert runs.paths[0, -1] / 100 == pytest.approx(end, abs=5e-6)
    assert [(s.kind, s.condition) for s in runs.switches] == [("sliding", s) for s in slides]
