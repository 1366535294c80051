"""The ledger passes, and each kind of check in it can fail."""

import json
from collections import Counter

import pytest

import broodcast as bc
from experiments.ledger.schema import Case, Scenario, checked_models, claims_of
from experiments.ledger.trial import Trial
from experiments.ledger.verdicts import holds, judge
from lifecycles.loading import from_toml, locate
from tests.support import command


@pytest.fixture(scope="module")
def ledger():
    return bc.verify(seed=1)


@pytest.mark.slow
def test_no_claim_fails(ledger):
    assert [claim for claim in ledger.claims if claim.status == "fails"] == []
    assert {claim.model for claim in ledger.claims} == set(checked_models())
    tables = Counter(claim.where for claim in ledger.claims if claim.model == "casebearer")
    assert [tables[f"Table 4.{number}"] for number in (1, 2, 3)] == [48] * 3
    errata = [claim for claim in ledger.claims if claim.status == "erratum"]
    assert errata
    assert "beta" in ledger.assumed["kribs-2014"]
    assert all(claim.right and claim.evidence for claim in errata)


@pytest.mark.slow
def test_the_ledger_opens_as_it_was_saved(ledger, tmp_path):
    page = ledger.save(tmp_path).read_text("utf-8")
    opened = bc.open(tmp_path)
    assert (opened.to_dict(), opened._figures) == (ledger.to_dict(), ledger._figures)
    assert page.count("<img") == 10
    assert page.count(">agrees</td>") == sum(c.status == "agrees" for c in ledger.claims)


@pytest.mark.slow
def test_a_parameter_that_is_5_percent_out_gives_exit_status_1(tmp_path):
    text = locate("honey").read_text("utf-8").replace("value = 0.571", "value = 0.59955")
    (tmp_path / "honey.toml").write_text(text, "utf-8")
    done = command("verify", tmp_path / "honey.toml", "--seed=1", "--json")
    failed = [c["claim"] for c in json.loads(done.stdout)["claims"] if c["status"] == "fails"]
    assert done.returncode == 1
    assert "M at E1" in failed
    assert "B at E1" not in failed


@pytest.mark.parametrize("name", checked_models())
def test_every_parameter_is_pinned(name):
    model, claims = bc.load(name), claims_of(name)
    first = claims.scenarios[0]
    pins = first.model_copy(
        update={"checks": [c for c in first.checks if c.measure == "differing"]}
    )
    for parameter, value in model.parameters.items():
        changed = model.replace(parameters={parameter: 1.05 * value or 0.05})
        rows = judge(Trial(changed, claims.study, 1, first.ensemble), pins, first.cases[0])
        assert "fails" in {row.status for row in rows}, parameter


def status(check, model=None, ensemble=None):
    scenario = Scenario.model_validate(
        {"checks": [{"where": "", "claim": ""} | check], "ensemble": ensemble or {}}
    )
    trial = Trial(model or bc.load("honey"), "romero_leiton_2022", 1, scenario.ensemble)
    [row] = judge(trial, scenario, Case())
    return row.status


def test_a_wrong_transition_fails():
    wrong = from_toml(bc.load("honey").to_toml().replace("(T + u)", "(B + u)"))
    assert (
        status({"measure": "mismatch", "of": "derivative", "published": "< 1e-12"}, wrong)
        == "fails"
    )


def test_a_region_that_is_too_small_fails():
    assert status({"measure": "escapes", "values": {"M": "0.2"}, "published": "0"}) == "fails"


def test_a_small_ensemble_does_not_bear_out_the_equilibrium():
    check = {"measure": "equilibrium", "of": "T", "published": "0.19497", "estimate": "{}"}
    assert status(check, ensemble={"size": 10_000}) == "agrees"
    assert status(check, ensemble={"size": 40}) == "fails"


@pytest.mark.parametrize(
    ("printed", "right", "expected"),
    [("1.3", "1.195", "erratum"), ("1.3", "1.25", "fails"), ("1.19", "1.195", "fails")],
)
def test_an_erratum_must_be_wrong_as_printed_and_right_as_corrected(printed, right, expected):
    published = {"value": printed, "right": right}
    assert status({"measure": "setting", "of": "lambda", "published": published}) == expected


def test_agreement_is_to_the_last_digit():
    assert [holds("1.30", x) for x in (1.289, 1.295, 1.309, 1.311)] == [False, True, True, False]


def test_a_model_with_no_claims(tmp_path):
    with pytest.raises(bc.BroodcastError, match="no claims about 'mine'"):
        bc.verify(from_toml(bc.load("honey").to_toml().replace('"honey"', '"mine"')))
