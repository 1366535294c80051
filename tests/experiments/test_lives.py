"""Life tables allow for those who outlive the run."""

import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from experiments.life_tables import life_tables
from tests.support import assert_share, make


@pytest.fixture(scope="module")
def short_run():
    """Larvae mature at 0.6 or die at 0.2, and adults die at 0.5. A third outlive the run."""
    model = make(
        {"L": 50, "A": 50},
        {"name": "laying", "to": "L", "rate": 1500},
        {"name": "maturing", "source": "L", "to": "A", "each": 0.6},
        {"name": "=chill", "source": "L", "each": 0.2},
        {"name": "age", "source": "A", "each": 0.5},
        until=8,
    )
    return bc.run(model, histories=True, replicates=2, seed=1)


def test_survival_is_kaplan_and_meiers(short_run):
    born = short_run.lives.individuals.query("not founder")
    assert len(short_run.lives.individuals) - len(born) == 200
    ages = stats.CensoredData.right_censored(born["age"], born["died"].isna())
    curve = short_run.lives.survival[:-1]
    assert curve["survival"].to_numpy() == pytest.approx(stats.ecdf(ages).sf.evaluate(curve["age"]))


def test_shares_and_ages_match_the_rates_where_plain_averages_do_not(short_run):
    lives, births = short_run.lives, short_run.lives.lifespans["individuals"][0]
    [change] = lives.changes.to_dict("records")
    oldest = lives.lifespans["oldest"][0]
    # Fewer than all the births are watched at each age, so half of them bounds the error.
    assert_share(change["share"], 0.75 * (1 - np.exp(-0.8 * oldest)), births / 2)
    assert change["median"] == pytest.approx(np.log(2) / 0.8, abs=4 * 1.25 / np.sqrt(births / 2))
    chill = lives.deaths.set_index("cause").loc["=chill"]
    assert_share(chill["share"], 0.25 * (1 - np.exp(-0.8 * oldest)), births / 2)
    assert chill["count"] / lives.deaths["count"].sum() > 0.29
    assert lives.deaths["share"].sum() + lives.lifespans["outliving"][0] == pytest.approx(1)
    mean = 2 * (1 - np.exp(-0.5 * oldest)) / 0.5 - (1 - np.exp(-0.8 * oldest)) / 0.8
    assert lives.lifespans["mean"][0] == pytest.approx(mean, abs=4 * 2.2 / np.sqrt(births / 2))
    assert "the mean ages are too low" in repr(short_run)


def test_the_order_of_the_rows_does_not_matter(short_run):
    shuffled = life_tables(short_run.histories.sample(frac=1, random_state=1), 8)
    assert repr(shuffled) == repr(short_run.lives)


def test_lives_are_saved_and_opened(short_run, tmp_path):
    short_run.save(tmp_path)
    assert bc.open(tmp_path).to_dict() == short_run.to_dict()
    assert "'=chill" in (tmp_path / "deaths.csv").read_text("utf-8")
    assert {"lifespans", "stage-changes", "deaths"} <= {f.stem for f in tmp_path.glob("*.png")}


def test_a_fixed_duration_is_one_age():
    model = make({"E": 0}, {"to": "E", "rate": 50}, {"source": "E", "after": 0.3}, until=2)
    [row] = bc.run(model, histories=True, replicates=1, seed=1).lives.lifespans.to_dict("records")
    assert [row[key] for key in ("q05", "mean", "q95")] == pytest.approx([0.3] * 3)


@pytest.mark.parametrize(("start", "said"), [(30, "these are the founders"), (0, "no individuals")])
def test_with_no_births(start, said, tmp_path):
    runs = bc.run(make({"N": start}, {"source": "N", "each": 1}), histories=True, replicates=2)
    assert said in runs.save(tmp_path).read_text("utf-8")
    assert runs.lives.lifespans["individuals"].sum() == 2 * start


def test_a_run_with_no_histories():
    with pytest.raises(bc.BroodcastError, match="histories=True"):
        _ = bc.run("honey", engine="ode").lives
