"""The search for equilibria, apart from what `analyse` makes of it."""

import numpy as np

from odes.steady.balance import Balance
from odes.steady.family import Equilibria
from tests.support import make


def test_a_search_reports_each_face():
    """Each of two species that never meet may be present or absent."""
    births = ({"to": stage, "rate": stage} for stage in "AB")
    deaths = ({"source": stage, "each": stage} for stage in "AB")
    family, reports = (
        Equilibria(Balance(make({"A": 1, "B": 1}, *births, *deaths), 0), np.ones(2)),
        [],
    )
    found = family.search(report=lambda *counts: reports.append(counts))
    assert (len(found.isolated), reports) == (4, [(0, 4), (1, 4), (2, 4), (3, 4)])
