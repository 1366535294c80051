"""Large sparse models, whose rates are kept by group, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from abm.groups import find_groups
from abm.thinning import Thinning
from lifecycles.kinetics import Kinetics
from tests.support import STOCHASTIC, assert_distribution, assert_share, final, make

PATCHES = 24


def spread(*more):
    """Arrivals wait in a shared stage, go to a patch in proportion to its number, and die there."""
    model = make(
        {"N": 0, "waiting": {"shared": True}},
        {"to": "waiting", "rate": 60},
        {"source": "waiting", "to": "N", "each": "patch / 30"},
        *[{"source": "N", "each": 0.25}] * 2,
        *more,
        patches=PATCHES,
        until=3,
    )
    assert find_groups(Thinning(Kinetics(model))) is not None
    return model


@pytest.mark.parametrize(("engine", "replicates"), [("exact", 20_000), ("agents", 400)])
def test_each_patch_has_its_poisson_count(engine, replicates):
    cull = {"source": "N", "at": 2, "chance": 0.5}
    runs = bc.run(spread(cull), engine=engine, replicates=replicates, seed=1)

    def uncut(t):  # Those in all the patches, of whom the first stage loses 10 a day.
        return 120 * (1 - (10 * np.exp(-t / 2) - 0.5 * np.exp(-10 * t)) / 9.5)

    total = uncut(3) - 0.5 * uncut(2) * np.exp(-0.5)
    for patch in (3, 16, 17, PATCHES):
        assert_distribution(final(runs, f"N_{patch}"), stats.poisson(total * patch / 300))
    assert_distribution(final(runs, "waiting"), stats.poisson(6))


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_path_does_not_depend_on_its_lane_or_the_output_times(engine):
    model = spread({"to": "N", "at": 1.5, "count": 2})
    many = bc.run(model, engine=engine, replicates=70 if engine == "exact" else 3, seed=1)
    alone = bc.run(model, engine=engine, replicates=2, seed=1, every=0.125)
    assert (many.paths[:2] == alone.paths[:, ::8]).all()


@pytest.mark.parametrize(("engine", "method"), [("agents", "ensemble"), ("exact", "splitting")])
def test_a_first_passage_is_caught(engine, method):
    model = make({"N": 2}, *[{"source": "N", "each": 0.25}] * 2, patches=PATCHES + 8)
    assert find_groups(Thinning(Kinetics(model))) is not None
    found = bc.risk(model, of="N_20", engine=engine, method=method, replicates=400, seed=1)
    assert_share(found.probability, (1 - np.exp(-0.5)) ** 2, 400)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_negative_rate_is_named(engine):
    model = spread({"name": "odd", "to": "N", "rate": "0.001 * (1 - (N == 3) * (patch == 24) * 2)"})
    with pytest.raises(bc.BroodcastError, match=r"'odd'.*negative.*N_24 = 3\b"):
        bc.run(model, engine=engine, replicates=20, seed=1)


def test_what_a_hook_adds_is_at_risk_at_once():
    population = bc.Population(
        make({"N": 0}, *[{"source": "N", "each": 9}] * 2, patches=32), seed=1
    )
    population.add("N_30", 5)
    population.step()
    assert (population.events, population.counts["N_30"]) == (5, 0)
