"""Groups of reaction channels, for a two-level search in a large model.

The direct method (Gillespie 1977) evaluates and searches every propensity for every event. With
groups, an engine selects a group and then a channel in it. A dependency graph, as in Gibson and
Bruck 2000 but from channels to groups, says which groups to evaluate again. No sum is updated by
differences, so the sums depend on the counts alone and no rounding error builds up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from statistics import fmean

from abm.thinning import Thinning
from lifecycles.channels import Channel
from lifecycles.expressions.graph import Node, needed

# The most channels in a group.
WIDTH = 16
# With fewer channels, or more of them changed by an event, it is quicker to work out every rate.
_FEWEST_CHANNELS, _MOST_CHANGED = 48, 0.4


@dataclass(frozen=True)
class Groups:
    """A partition of the reaction channels, with its sums and its dependency graph."""

    # By group: its channels' numbers, their running sums, and their total or NaN if one is invalid.
    channels: list[list[int]]
    running: list[list[Node]]
    totals: list[Node]
    # By channel: the groups whose rates it changes.
    touched: list[tuple[int, ...]]


def find_groups(thinning: Thinning) -> Groups | None:
    """The groups, or None if they would not help. Forcings, delays and litters rule them out."""
    kinetics, channels = thinning.kinetics, thinning.channels
    simple = kinetics.countable and not (thinning.bounds or kinetics.delays)
    if not simple or not _FEWEST_CHANNELS <= len(channels) == thinning.plain:
        return None
    moving = {
        kinetics.counts[stage]: stage for channel in channels for stage in channel.stoichiometry
    }
    reads = [{moving[n] for n in needed([rate]) if n in moving} for rate in thinning.lower_bounds]
    members = _packed(_families(reads))
    read_by = [set[int]().union(*(reads[channel] for channel in group)) for group in members]
    touched = [_readers(channel, read_by) for channel in channels]
    changed = fmean(sum(len(members[group]) for group in groups) for groups in touched)
    if changed > _MOST_CHANGED * len(channels):
        return None
    running = [
        list(accumulate(thinning.lower_bounds[channel] for channel in group)) for group in members
    ]
    totals = [thinning.upper_bound_of(group) for group in members]
    return Groups(members, running, totals, touched)


def _families(reads: Sequence[set[int]]) -> list[list[int]]:
    """The channels, in sets that read no stage in common."""
    families: list[tuple[set[int], list[int]]] = []
    for channel, stages in enumerate(reads):
        joined = [family for family in families if not family[0].isdisjoint(stages)]
        families = [family for family in families if family[0].isdisjoint(stages)]
        members = [*(member for _, some in joined for member in some), channel]
        families.append((stages.union(*(read for read, _ in joined)), members))
    return [members for _, members in sorted(families, key=lambda f: min(f[0], default=-1))]


def _packed(families: Sequence[list[int]]) -> list[list[int]]:
    """The families as groups: small neighbours share one, and a large family is cut."""
    groups: list[list[int]] = [[]]
    for family in families:
        if len(groups[-1]) + len(family) <= WIDTH:
            groups[-1] += family
        else:
            groups += [family[first : first + WIDTH] for first in range(0, len(family), WIDTH)]
    return [group for group in groups if group]


def _readers(channel: Channel, read_by: Sequence[set[int]]) -> tuple[int, ...]:
    """The groups whose propensities read a stage that the channel changes."""
    change = channel.stoichiometry
    return tuple(group for group, stages in enumerate(read_by) if not stages.isdisjoint(change))
