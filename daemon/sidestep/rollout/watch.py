"""Decides when routers that confirm nothing have converged, by reading their forwarding tables.

A router has converged when its installed next hops are those that we calculate from the
database. Its own word that SPF has run would not do: FRR moves external routes a second later.
"""

import time
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from sidestep.errors import SidestepError, listing
from sidestep.graph.documents import Notify
from sidestep.graph.routing import Routing
from sidestep.graph.topology import Topology
from sidestep.rollout.fleet import Fleet
from sidestep.rollout.remote import RouterError

FIRST_PAUSE, LAST_PAUSE = 0.02, 1.0

Tables = dict[str, dict[str, list[str]]]  # by router and prefix, the interface of each next hop


class Watch:
    def __init__(self, fleet: Fleet, witness: str, timeout: float, notify: Notify) -> None:
        """`witness` is the router whose database is read."""
        self.checked: set[str] = set()
        self._fleet, self._witness, self._timeout, self._notify = fleet, witness, timeout, notify

    def calibrate(self, topology: Topology, patience: float) -> None:
        """Choose the routers to check: those whose routes are what we calculate already."""
        everyone = self._fleet.remotes.keys() & set(topology.routers)
        expected = _tables(topology, everyone)
        deadline = time.monotonic() + patience
        late = self._late(everyone, expected)
        while late and time.monotonic() < deadline:
            time.sleep(min(LAST_PAUSE, patience))
            late = self._late(late, expected)
        for cause in late.values():
            self._notify(f"Warning: {cause}, so it cannot be checked.")
        self.checked = everyone - late.keys()

    def wait(self, before: Topology, after: Topology) -> Topology:
        """Return the network, with its current prefixes, once it has made this change."""
        deadline = time.monotonic() + self._timeout
        pause = FIRST_PAUSE
        late: Collection[str] = self.checked
        expected: Tables = {}
        while True:
            try:
                live = self._fleet.database(self._witness, quietly=True)
                cause = _unadvertised(before, after, live)
            except RouterError as error:
                cause = str(error)
            if not cause:
                if not expected or live.announcements != after.announcements:
                    after = replace(after, announcements=live.announcements)
                    expected, late = _tables(after, self.checked), self.checked
                causes = self._late(late, expected)
                late = causes.keys()
                if not late:
                    return after
                cause = f"waiting for {listing(sorted(late))}; {causes[min(late)]}"
            if time.monotonic() >= deadline:
                raise SidestepError(f"no convergence within {self._timeout:g} s: {cause}")
            time.sleep(pause)
            pause = min(2 * pause, LAST_PAUSE)

    def require_unchanged(self, topology: Topology) -> Topology:
        """Return the network with its current prefixes."""
        live = self._fleet.database(self._witness, quietly=True)
        _unadvertised(topology, topology, live)
        return replace(topology, announcements=live.announcements)

    def _late(self, routers: Collection[str], expected: Tables) -> dict[str, str]:
        protocol = self._fleet.protocol
        tables = self._fleet.ask_all(routers, lambda each: each.driver.routes(each.ask, protocol))
        late = {}
        for router, table in tables.items():
            if isinstance(table, RouterError):
                late[router] = str(table)
                continue
            # A prefix that is absent is filtered, or is forwarded by another protocol's route.
            shared = sorted(table.keys() & expected[router].keys())
            if expected[router] and not shared:
                late[router] = f"{router} has none of the routes that the database gives"
            for prefix in shared:
                if sorted(table[prefix] or ()) != expected[router][prefix]:
                    late[router] = f"{router}'s route to {prefix} is not what the database gives"
                    break
        return late


def _unadvertised(before: Topology, after: Topology, live: Topology) -> str:
    """Say what has yet to reach the database. Raise if anything else has changed."""
    old, new, actual = _metrics(before), _metrics(after), _metrics(live)
    unexpected = actual - (old | new)  # neither the old metric nor the new
    missing = (old & new) - actual  # of links that this step leaves alone
    strange = [(source, target) for source, target, _ in unexpected + missing]
    ends, actual_ends = (Counter(link[:2] for link in each.links) for each in (after, live))
    strange += (ends - actual_ends) + (actual_ends - ends)
    if strange:
        raise SidestepError("the network has changed, at {} -> {}".format(*min(strange)))
    if changed := after.overloaded ^ live.overloaded:
        raise SidestepError(f"the network has changed, at the overload bit of {min(changed)}")
    for source, target, metric in new - actual:
        return f"the database does not show {source} -> {target} at metric {metric}"
    return ""


def _metrics(topology: Topology) -> Counter[tuple[str, str, int]]:
    return Counter((link.source, link.target, link.metric) for link in topology.links)


def _tables(topology: Topology, routers: Collection[str]) -> Tables:
    origins: dict[str, set[tuple[str, int]]] = {}
    for prefix, router, cost in topology.announcements:
        origins.setdefault(prefix, set()).add((router, cost))
    alike: dict[frozenset[tuple[str, int]], list[str]] = {}
    for prefix, offers in origins.items():
        alike.setdefault(frozenset(offers), []).append(prefix)
    routing = Routing(topology)
    tables: Tables = {router: {} for router in routers}
    for same_offers, prefixes in alike.items():
        entries = routing.toward(prefixes[0])
        # An origin reaches the prefix in a way that this area's database does not tell.
        for router in (tables.keys() & entries.keys()) - dict(same_offers).keys():
            hops = sorted(topology.links[link].interface for link in entries[router].links)
            tables[router].update(dict.fromkeys(prefixes, hops))
    return tables
