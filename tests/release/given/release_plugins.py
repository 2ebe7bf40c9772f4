"""A third party's plugins, which use the release's documented interfaces and nothing else."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from sidestep.graph.draft import Member
from sidestep.graph.formats import Match
from sidestep.protocols.engine import (
    ChangeRoutes,
    Engine,
    Message,
    NeighborUp,
    NextHop,
    PrefixesChanged,
    Received,
    Route,
    Send,
)
from sidestep.protocols.pathvector.algebra import Algebra, Law


class Arrows:
    """A topology reader, for lines such as `a => b`."""

    @staticmethod
    def recognize(document):
        return Match.CERTAIN if "=>" in document.text else Match.NO

    @staticmethod
    def read(documents, draft):
        for document in documents:
            for place, line in document.lines():
                source, arrow, target = (word.strip() for word in line.partition("=>"))
                if not arrow:
                    raise place.error("expected FROM => TO")
                draft.add_link(place, source, target, 3)
        draft.add_router(place, "lone")
        draft.add_lan(place, "office", [Member("x", 4), Member("y", 5)])
        draft.announce(place, "192.0.2.0/24", "x", 6)
        draft.overload(place, "y")
        draft.set_protocol(place, "isis", draft.area or "level-2", 63)
        draft.notify("arrows have been read")


class Acme:
    """A driver. It reports each router's answer, and takes the database from $ACME_DATABASE."""

    PROTOCOLS = ("ospf", "isis")
    COMMENT = "%"
    ATOMIC = True
    PROGRAM = ("acme-shell",)

    @staticmethod
    def commands(settings):
        return [f"{s.protocol} {s.area} {s.interface} cost {s.metric}" for s in settings]

    @staticmethod
    def identity(ask, protocol):
        answer = ask(["identity", protocol])
        sys.stderr.write(f"answer: {answer}\n")
        return answer.partition(",")[0]

    @staticmethod
    def database(ask, protocol):
        return Path(os.environ["ACME_DATABASE"]).read_text()

    @staticmethod
    def interfaces(ask, topology, router):
        return {
            position: link.interface or f"to-{link.target}"
            for position, link in enumerate(topology.links)
            if link.source == router
        }

    @staticmethod
    def routes(ask, protocol):
        return {}

    @staticmethod
    def configure(ask, settings):
        raise ValueError("it is read-only")


class Weakest(Algebra[int]):
    """A path is as good as its weakest link, from 0 to 9."""

    trivial = 9
    invalid = 0
    default_policy = "4"
    exhaustive = False

    def choose(self, a, b):
        return max(a, b)

    def policy(self, text):
        strength = int(text)
        return lambda weight: min(weight, strength)

    def parse(self, text):
        return int(text.removesuffix(" bars"))

    def format(self, weight):
        return f"{weight} bars"

    def weights(self):
        return range(10)

    def arguments(self):
        return {Law.INCREASING: "a minimum never rises"}


@dataclass(frozen=True)
class Distance(Message):
    prefix: bytes
    distance: int

    def records(self):
        return 1

    def size(self):
        return 12


class Gossip(Engine):
    """A distance vector for networks in which nothing fails."""

    def __init__(self, router, options):
        self.costs, self.routes, self.serial = {}, {}, 0

    def handle(self, events, now):
        return list(self.effects(events))

    def effects(self, events):
        for event in events:
            match event:
                case NeighborUp(adjacency, cost):
                    self.costs[adjacency] = cost
                    for prefix, route in self.routes.items():
                        yield Send(adjacency, Distance(prefix, route.distance))
                case PrefixesChanged(costs):
                    for prefix, cost in costs.items():
                        yield from self.consider(prefix, Route(cost, ()))
                case Received(adjacency, Distance(prefix, distance)):
                    route = Route(distance + self.costs[adjacency], (NextHop(adjacency),))
                    yield from self.consider(prefix, route)

    def consider(self, prefix, route):
        if prefix in self.routes and self.routes[prefix].distance <= route.distance:
            return
        self.routes[prefix] = route
        self.serial += 1
        yield ChangeRoutes(self.serial, {prefix: route}, {prefix: prefix})
        for adjacency in self.costs:
            yield Send(adjacency, Distance(prefix, route.distance))
