"""Match the two ends of parallel links, which two routers list in no common order."""

from collections import Counter
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

from sidestep_plugins.formats.isis.lsps import Neighbor
from sidestep_plugins.formats.isis.subnets import Attachments, likely_subnets


class Cable(NamedTuple):
    there: Neighbor | None
    back: Neighbor | None
    subnet: str


class _End(NamedTuple):
    entry: Neighbor
    subnet: str  # as its address shows
    candidates: set[str]  # the prefixes that its router announces at its metric


def paired(
    there: list[Neighbor], back: list[Neighbor], near: Attachments, far: Attachments
) -> list[Cable]:
    """Go by addresses, then by the subnets that both ends announce, then by metrics and order."""
    ours = [_End(entry, near.subnet_of(entry), near.at(entry.metric)) for entry in there]
    theirs = [_End(entry, far.subnet_of(entry), far.at(entry.metric)) for entry in back]
    cables: list[Cable] = []

    def pair(fits: Callable[[_End, _End], object]) -> None:
        for a in list(ours):
            if b := next((b for b in theirs if fits(a, b)), None):
                ours.remove(a)
                theirs.remove(b)
                cables.append(Cable(a.entry, b.entry, a.subnet or b.subnet))

    pair(lambda a, b: a.subnet and a.subnet == b.subnet)
    pair(lambda a, b: _points_at(a, b) or _points_at(b, a))
    pair(lambda a, b: a.subnet in b.candidates and not b.subnet)
    pair(lambda a, b: b.subnet in a.candidates and not a.subnet)

    used = {cable.subnet for cable in cables}
    our_counts = Counter(end.entry.metric for end in ours if not end.subnet)
    their_counts = Counter(end.entry.metric for end in theirs if not end.subnet)
    # Equal metrics first: a level 2 LSP also has its neighbors' subnets, at other costs.
    metrics = sorted(product(our_counts, their_counts), key=lambda both: both[0] != both[1])
    for our_metric, their_metric in metrics:
        shared = (near.at(our_metric) & far.at(their_metric)) - used
        links = min(our_counts[our_metric], their_counts[their_metric])
        for subnet in likely_subnets(shared, links):
            used.add(subnet)
            our_counts[our_metric] -= 1
            their_counts[their_metric] -= 1
            cables.append(Cable(_take(ours, our_metric), _take(theirs, their_metric), subnet))

    pair(lambda a, b: a.entry.metric == b.entry.metric)
    pair(lambda a, b: True)
    cables += [Cable(a.entry, None, a.subnet) for a in ours]
    return cables + [Cable(None, b.entry, b.subnet) for b in theirs]


def _points_at(a: _End, b: _End) -> bool:
    return bool(a.entry.remote) and a.entry.remote == b.entry.address


def _take(ends: list[_End], metric: int) -> Neighbor:
    index = next(i for i, end in enumerate(ends) if end.entry.metric == metric and not end.subnet)
    return ends.pop(index).entry
