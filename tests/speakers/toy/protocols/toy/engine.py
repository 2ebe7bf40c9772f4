from dataclasses import dataclass

from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols import engine as e
from sidestep.protocols.forwarding import LOCAL, ForwardingTable, through


@dataclass(frozen=True)
class Prefixes(e.Message):
    prefixes: frozenset


@dataclass(frozen=True)
class MuteChanged(e.Event):
    mute: bool


class ToyEngine(e.VectorEngine):
    loop_free = True

    def __init__(self, mute):
        self._mute, self._own = mute, set()
        self._costs, self._heard, self._told = {}, {}, {}
        self._table = ForwardingTable()

    def handle(self, events, now):
        for event in events:
            self._take(event)
        best = self._best()
        for prefix in {*self._table.routes, *best, *self._own}:
            route = through(e.NextHop(best[prefix])) if prefix in best else None
            self._table.set(prefix, LOCAL if prefix in self._own else route)
        effects = [change] if (change := self._table.changes()) else []
        news = Prefixes(frozenset(() if self._mute else self._own))
        for adjacency in self._costs:
            if self._told.get(adjacency) != news:
                self._told[adjacency] = news
                effects.append(e.Send(adjacency, news))
        return effects

    def is_busy(self):
        return False

    def reached(self, drained_links):
        limit = (drained_links + 1) * MAX_METRIC
        return {prefix for prefix, link in self._best().items() if self._costs[link] < limit}

    def uses(self, adjacency, ignoring=()):
        return self._table.uses(adjacency, ignoring)

    def _take(self, event):
        match event:
            case e.NeighborUp(adjacency, cost):
                self._costs[adjacency] = cost
                self._told.pop(adjacency, None)
            case e.CostChanged(adjacency, cost):
                self._costs[adjacency] = cost
            case e.NeighborDown(adjacency):
                del self._costs[adjacency]
            case e.Received(adjacency, Prefixes(prefixes)):
                self._heard[adjacency] = prefixes
            case e.PrefixesChanged(costs):
                self._own -= costs.keys()
                self._own |= {prefix for prefix, cost in costs.items() if cost is not None}
            case MuteChanged(mute):
                self._mute = mute

    def _best(self):
        dearest_first = sorted(self._costs, key=self._costs.get, reverse=True)
        return {prefix: link for link in dearest_first for prefix in self._heard.get(link, ())}
