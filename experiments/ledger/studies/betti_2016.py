"""The review's claims about age and infection, and the agents against the transport equations."""

from collections.abc import Iterator

import numpy as np

from experiments.ledger.claim import Claim
from experiments.ledger.inquiry import Inquiry
from experiments.ledger.solved_model import solution
from lifecycles.errors import BroodcastError
from lifecycles.model import Model, with_preset
from odes.published import betti_2016

_WHERE = "review, section 1.3.4"
# The infection peaks within this many days of its arrival.
_OUTBREAK, _LATEST = 30, 365


def _outbreak(model: Model) -> tuple[float, float, float]:
    """The bees when it arrives, its growth in ten days, and the greatest percentage infected.

    The claim is about the printed equations. Another row ties the transitions to them.
    """
    day = round(model.parameters["t_0"])
    if not 0 <= day <= _LATEST:
        raise BroodcastError(f"the infection must arrive within {_LATEST} days")
    start = [count / model.size for count in model.initial.values()]
    with np.errstate(all="raise", under="ignore"):
        counts = betti_2016.path(start, day + _OUTBREAK, model.parameters)[day:]
    bees, infected = counts.sum(axis=1), counts[:, 1] + counts[:, 3]
    return bees[0], infected[10] / infected[0], 100 * (infected / bees).max()


def age_order_and_infection(inquiry: Inquiry) -> Iterator[Claim]:
    bees, growth, peak = _outbreak(inquiry.model)
    unordered, delayed, precocious = (
        _outbreak(with_preset(inquiry.model, name))
        for name in ("unordered", "delayed", "precocious")
    )
    claim = "unordered: relative gap from the ordered colony's size when the infection arrives"
    yield inquiry.reference(claim, "< 0.001", abs(unordered[0] / bees - 1))
    claim = "age order slows the infection: its growth in ten days, ordered over unordered"
    yield inquiry.row(_WHERE, claim, "< 1", growth / unordered[1])
    claim = "{}: a disturbance makes it worse: points added to the peak percentage infected"
    yield inquiry.row(_WHERE, claim.format("unordered"), "> 0", unordered[2] - peak)
    yield inquiry.row(_WHERE, claim.format("delayed"), "> 0", delayed[2] - peak)
    # No erratum: the review says only that a disturbance can, and these values are not its own.
    claim = "precocious: this disturbance makes it milder: points added to that peak"
    yield inquiry.reference(claim, "-5.7", precocious[2] - peak)


def agents_approach_the_equations(inquiry: Inquiry) -> Iterator[Claim]:
    from abm.agents.engine import AgentsEngine

    model = inquiry.model.replace(parameters={"t_0": 10, "i_0": 0.1}, until=30)
    times = np.arange(model.until + 1)
    limit, gaps = solution(model, times).counts / model.size, []
    for size, replicates in ((0.002, 24), (0.072, 4)):
        engine = AgentsEngine(model.replace(size=size), times, inquiry.seed, {}, False)
        paths = engine.run(range(replicates), 10**7).paths / size
        gaps.append(np.sqrt(np.mean((paths - limit) ** 2)))
    # Demographic noise falls with the root of the system size, so 1/6 is expected.
    claim = "the agents' distance from the transport equations: its ratio when size grows 36 times"
    yield inquiry.reference(claim, "< 0.5", gaps[1] / gaps[0])


CHECKS = (age_order_and_infection, agents_approach_the_equations)
