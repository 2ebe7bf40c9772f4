"""Puts together what each neighbor is to be told."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from sidestep.protocols.engine import Adjacency, Send
from sidestep.protocols.xl.flooding import Flooded, Flooding
from sidestep.protocols.xl.lsdb import LinkDatabase
from sidestep.protocols.xl.neighbor import Neighbor
from sidestep.protocols.xl.records import RECORDS_PER_KIND, LinkRecord, Update


def news(
    neighbors: Mapping[Adjacency, Neighbor],
    links: LinkDatabase,
    flooding: Flooding,
    epsilon: float,
    multipath: bool,
    everything: bool,
    restarting: bool,
) -> Iterator[Send]:
    """While `restarting`, no links are sent: ours would seem to be down."""
    made: dict[tuple[int, ...], Update] = {}  # Most neighbors are sent the same.
    for adjacency, neighbor in neighbors.items():
        is_due = neighbor.is_due and not restarting
        chosen = neighbor.news(epsilon, multipath, everything) if is_due else ()
        if flooding.has_news or neighbor.is_new or neighbor.lacks_flooded or neighbor.is_waiting:
            others = (
                flooding.everything() if neighbor.lacks_flooded else flooding.news_for(adjacency)
            )
            last = Update(
                summary=flooding.summary() if neighbor.is_new else None,
                restarting=restarting and neighbor.is_new,
                complete=neighbor.is_waiting,
            )
            neighbor.is_new = neighbor.lacks_flooded = neighbor.is_waiting = False
            neighbor.sent.flooded += sum(len(each) for each in others)
        elif not chosen:
            continue
        elif len(chosen) <= RECORDS_PER_KIND:
            if not (update := made.get(key := tuple(chosen))):
                update = made[key] = Update(tuple(map(links.record, key)))
            yield Send(adjacency, update)
            continue
        else:
            others, last = ([], [], []), Update()
        for update in _updates(list(map(links.record, chosen)), others, last):
            yield Send(adjacency, update)
    if flooding.has_news:
        flooding.forget_news()


def _updates(links: list[LinkRecord], others: Flooded, last: Update) -> Iterator[Update]:
    """The final one has the flags of `last`."""
    prefixes, routers, floors = others
    has_flags = last.complete or last.summary is not None
    longest = max(len(links), len(prefixes), len(routers), len(floors), 1 if has_flags else 0)
    # With the longest names, these three kinds together would not fit a frame.
    size = RECORDS_PER_KIND // 2 if links and routers and floors else RECORDS_PER_KIND
    for start in range(0, longest, size):
        part = slice(start, start + size)
        yield replace(
            last if start + size >= longest else Update(),
            links=tuple(links[part]),
            prefixes=tuple(prefixes[part]),
            routers=tuple(routers[part]),
            floors=tuple(floors[part]),
        )
