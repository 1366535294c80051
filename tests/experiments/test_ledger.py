"""The ledger passes, and each kind of check in it can fail."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

import broodcast as bc
from experiments.ledger.checking import check_case
from experiments.ledger.claim import matches
from experiments.ledger.schema import Case, Check, Printed, Scenario, checked_models, claims_of
from experiments.ledger.solved_model import SolvedModel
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
    assert all(c.right and c.contradicts and c.evidence and c.origin == "source" for c in errata)
    differing = {(c.model, c.printed) for c in ledger.claims if c.status == "differs"}
    assert {("casebearer", "27820"), ("foulbrood", "64.6"), ("magal-2020", "> 1")} <= differing
    assert all((c.where == "reference") == (c.origin == "reference") for c in ledger.claims)
    [reason] = {c.evidence for c in ledger.claims if c.status == "skipped"}
    assert "need --usda FILE" in reason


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
        update={"checks": [c for c in first.checks if c.measure == "changed_inputs"]}
    )
    for parameter, value in model.parameters.items():
        changed = model.replace(parameters={parameter: 1.05 * value or 0.05})
        rows = check_case(
            SolvedModel(changed, claims.study, 1, first.ensemble), pins, first.cases[0]
        )
        assert "fails" in {row.status for row in rows}, parameter


def status(check, model=None, ensemble=None):
    scenario = Scenario.model_validate(
        {"checks": [{"where": "", "claim": ""} | check], "ensemble": ensemble or {}}
    )
    solved = SolvedModel(model or bc.load("honey"), "romero_leiton_2022", 1, scenario.ensemble)
    [row] = check_case(solved, scenario, Case())
    return row.status


def test_a_wrong_transition_fails():
    wrong = from_toml(bc.load("honey").to_toml().replace("(T + u)", "(B + u)"))
    assert (
        status({"measure": "derivative_error", "of": "derivative", "published": "< 1e-12"}, wrong)
        == "fails"
    )


def test_a_region_that_is_too_small_fails():
    assert (
        status({"measure": "outward_points", "values": {"M": "0.2"}, "published": "0"}) == "fails"
    )


def test_a_small_ensemble_does_not_bear_out_the_equilibrium():
    check = {"measure": "equilibrium", "of": "T", "published": "0.19497", "estimate": "{}"}
    assert status(check, ensemble={"size": 10_000}) == "agrees"
    assert status(check, ensemble={"size": 40}) == "fails"


@pytest.mark.parametrize(
    ("printed", "right", "expected"),
    [("1.3", "1.195", "erratum"), ("1.3", "1.25", "fails"), ("1.19", "1.195", "fails")],
)
def test_an_erratum_must_be_wrong_as_printed_and_right_as_corrected(printed, right, expected):
    published = {"value": printed, "right": right, "contradicts": "Table 4", "evidence": "Why."}
    assert status({"measure": "expression", "of": "lambda", "published": published}) == expected


@pytest.mark.parametrize(
    ("printed", "ours", "expected"),
    [("1.3", "1.195", "differs"), ("1.3", "1.25", "fails"), ("1.19", "1.195", "fails")],
)
def test_a_row_that_differs_is_held_to_our_value(printed, ours, expected):
    published = {"value": printed, "ours": ours, "evidence": "Why."}
    assert status({"measure": "expression", "of": "lambda", "published": published}) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"right": "2", "evidence": "Why."}, "what it contradicts"),
        ({"ours": "2", "contradicts": "Table 1", "evidence": "Why."}, "what it contradicts"),
        ({"right": "2", "ours": "2", "contradicts": "Table 1", "evidence": "Why."}, "not both"),
        ({"right": "2", "contradicts": "Table 1"}, "needs evidence"),
        ({"ours": "2"}, "needs evidence"),
    ],
)
def test_a_disagreement_must_be_explained(keys, message):
    with pytest.raises(ValueError, match=message):
        Printed(value="1", **keys)


def test_our_own_value_cannot_be_an_erratum():
    published = {"value": "1.3", "right": "1.195", "contradicts": "Table 4", "evidence": "Why."}
    with pytest.raises(ValueError, match="only a source's claim"):
        status({"where": "reference", "measure": "expression", "of": "T", "published": published})


@pytest.mark.parametrize(("where", "origin"), [("reference", "source"), ("Table 1", "reference")])
def test_a_rows_origin_must_fit_its_place(where, origin):
    with pytest.raises(ValueError, match="cites no place"):
        Check(where=where, claim="", measure="path", origin=origin)


@pytest.fixture(scope="module")
def brood():
    return bc.verify("chen-2020-brood", seed=1, workers=1)


def test_our_own_checks_are_counted_and_shown_apart(brood):
    counts = {origin: +Counter(by_status) for origin, by_status in brood.counts.items()}
    assert counts == {
        "source": {"agrees": 2, "differs": 1},
        "interpretation": {},
        "transcription": {"agrees": 1, "differs": 1},
        "reference": {"agrees": 4},
    }
    assert brood.passed
    assert brood.to_dict()["counts"] == brood.counts
    assert list(brood.to_frame()["origin"]) == [c["origin"] for c in brood.to_dict()["claims"]]
    theirs, ours = str(brood).split("chen-2020-brood: our own checks")
    assert "The sources' claims: 3 rows, of which 2 agree, 1 differs and none fails." in theirs
    assert "887.69" in ours
    assert "887.69" not in theirs


def test_one_of_our_own_checks_can_fail_the_ledger(brood):
    first, *rest = brood.claims
    failed = replace(brood, claims=(replace(first, status="fails"), *rest))
    assert first.origin == "reference"
    assert not failed.passed
    assert "The ledger FAILS in 1 row." in str(failed)


def test_a_folder_with_no_origins_says_so(brood):
    stored = bc.open(Path(__file__).parents[1] / "released/stored/format-1/verify")
    assert {claim.origin for claim in stored.claims} == {"unrecorded"}
    assert stored.counts["unrecorded"]["agrees"] == len(stored.claims)
    assert "do not record each row's origin" in str(stored)
    assert "do not record each row's origin" not in str(brood)


def test_agreement_is_to_the_last_digit():
    assert [matches("1.30", x) for x in (1.289, 1.295, 1.309, 1.311)] == [False, True, True, False]


def test_a_model_with_no_claims(tmp_path):
    with pytest.raises(bc.BroodcastError, match="no claims about 'mine'"):
        bc.verify(from_toml(bc.load("honey").to_toml().replace('"honey"', '"mine"')))
