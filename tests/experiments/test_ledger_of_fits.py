"""The ledger's rows about the foulbrood paper's fit, and that they can fail."""

from collections import Counter

import pytest

import broodcast as bc
from experiments.ledger.inquiry import Inquiry, checks_of
from experiments.ledger.studies.foulbrood import precision_of_a_fit

MODEL = bc.load("foulbrood")


@pytest.mark.slow
def test_each_printed_interval_has_its_rows():
    inquiry = Inquiry(MODEL, 1)
    rows = [row for check in checks_of("foulbrood") for row in inquiry.rows_of(check)]
    assert Counter((row.where, row.status) for row in rows) == {
        ("Table 3", "agrees"): 6,
        ("Table 4", "agrees"): 4,
        ("Table 4", "differs"): 2,
        ("section 3.7", "agrees"): 1,
        ("section 3.7.1", "agrees"): 1,
        ("reference", "agrees"): 1,
    }
    assert Counter(row.origin for row in rows) == {
        "source": 12,
        "interpretation": 2,
        "reference": 1,
    }


def test_a_rate_that_is_5_percent_out_fails():
    rows = Inquiry(MODEL.replace(parameters={"c": 0.525}), 1).rows_of(precision_of_a_fit)
    failed = {row.claim for row in rows if row.status == "fails"}
    assert {"the fitted c", "the fitted equilibrium: LI"} <= failed
    assert "the fitted mu" not in failed
