"""Messages that are well formed, but need not be true.

Fields come from small pools, so that records meet each other, the real routers and the limits.
"""

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.messages import Confirmation, Echo, Jump, Jumped, LeaseId, Wave
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.mdva.messages import (
    UNREACHABLE,
    Entry,
    Greeting,
    Kind,
    Resignation,
    Vectors,
)
from sidestep.protocols.pathvector.messages import MAX_PATH, Offer, Paths
from sidestep.protocols.prefix import parse_prefix
from sidestep.protocols.xl import records as xl
from sidestep.protocols.xl.claims import UNBEATABLE
from sidestep.speakers.xl.wire import MAX_VERSION

NAMES = (*"abcmabcmnxyz", "é\0\n", "w" * 255)
INTERFACES = ("to-a", "to-b", "to-c", "lan", "spare", "i" * 255)
PREFIXES = tuple(
    map(parse_prefix, ("0.0.0.0/0", "::/0", "fd00::1/128", *(f"10.{n}.0.0/16" for n in range(7))))
)
METRICS = (10, 1, 2, 20, 1000, MAX_METRIC - 1, MAX_METRIC)
VERSIONS = (1, 2, 3, 9, 50, 1000, UNBEATABLE - 1, UNBEATABLE, MAX_VERSION)
DISTANCES = (0, 1, 10, 20, MAX_METRIC, 2 * MAX_METRIC, UNREACHABLE - 1, UNREACHABLE)
NUMBERS = (0, 1, 2, 3, 9, 2**64 - 1)
WEIGHTS = ("0", "1", "2", "10", "inf", str(2**63 - 1), "(5, 5)", "(inf, 0)", "", "-1", "9" * 255)


class Forger:
    def __init__(self, choices, sender="m", leases=()):
        """`leases` are real ones, which it may name."""
        self._choices, self._sender, self._leases = choices, sender, leases
        self._pick, self._some, self._flag = choices.pick, choices.some, choices.flag

    def message(self, protocol=None):
        """Mostly one that this protocol acts on."""
        own = {
            "xl": (self.update, self.update, self.update, self.distances, self.forgotten),
            "mdva": (self.vectors, self.vectors, self.vectors, self.greeting, Resignation),
            "pathvector": (self.paths,) * 5,
        }
        if not protocol or self._flag(32):
            protocol = self._pick(list(own))
        return self._pick((*own[protocol], self.wave, self.echo, self.jump))()

    def name(self):
        return self._pick(NAMES)

    def prefix(self):
        return self._pick(PREFIXES)

    def metric(self, *others):
        return self._pick((*METRICS, *others))

    def link(self):
        source, target = self.name(), self.name()
        interface = self._pick(INTERFACES) if self._flag(4) else f"to-{target[0]}"
        return xl.LinkId(source, target, interface)

    def prefix_record(self):
        cost = self._pick((0, 10, MAX_METRIC, xl.DOWN, xl.DOWN))
        return xl.PrefixRecord(self.name(), self.prefix(), self._pick(VERSIONS), cost)

    def router_record(self):
        epsilon = self._pick((0.0, 0.5, 1e308))
        parent = (self.name(), self._pick(INTERFACES)) if self._flag() else ()
        return xl.RouterRecord(self.name(), self._pick(VERSIONS), epsilon, *parent)

    def update(self):
        pick, some = self._pick, self._some
        links = some(lambda: xl.LinkRecord(self.link(), pick(VERSIONS), self.metric(xl.DOWN)))
        prefixes, routers = some(self.prefix_record, 2), some(self.router_record, 1)
        floors = some(lambda: xl.FloorRecord(self.link(), self.metric(xl.DOWN)), 1)
        summary = pick((None, None, 0))
        restarting = summary is not None and self._flag()
        return xl.Update(links, prefixes, routers, floors, summary, restarting, self._flag())

    def distances(self):
        routers = dict(self._some(lambda: (self.name(), self._pick((*DISTANCES, 2**64 - 1))), 9))
        return xl.Distances(tuple(sorted(routers.items())))

    def forgotten(self):
        return xl.Forgotten(self._some(self.name), self._some(self.prefix_record, 1))

    def greeting(self):
        return Greeting(self._flag())

    def vectors(self):
        def entry():
            return Entry(self._pick(list(Kind)), self.prefix(), self._pick(DISTANCES))

        return Vectors(self._some(entry, 5), self._flag())

    def offer(self):
        path = (self.name() if self._flag(8) else self._sender, *self._some(self.name))
        if self._flag(32):
            path += tuple(map(str, range(MAX_PATH - len(path) - self._choices.below(3))))
        drained = self._pick((0, 0, 1, 2 * len(path) - 1))
        return Offer(self._some(self.prefix), self._pick(WEIGHTS), path, drained)

    def paths(self):
        return Paths(self._some(self.offer, 2), self._some(self.prefix, 2), self._flag())

    def lease(self):
        if self._leases and not self._flag(4):
            return self._pick(self._leases)
        return LeaseId(self.name(), self._pick(NUMBERS))

    def wave(self):
        lease, far = self.lease(), "" if self._flag(4) else self.name()
        link = Adjacency(lease.holder, far and self._pick(INTERFACES))
        flags = (self._flag() for _ in range(3))
        return Wave(lease, self._pick(NUMBERS), far, link, self.metric(None), *flags)

    def confirmation(self):
        return Confirmation(
            self.name(),
            self._pick(NUMBERS),
            self._pick(NUMBERS),
            self.metric(None),
            self.metric(None),
            self._some(self.name),
            self._pick((0, 3, 2**32 - 1)),
            self.metric(None),
            self._flag(),
        )

    def echo(self):
        return Echo(self.lease(), self._some(self.confirmation))

    def jump(self):
        return Jump(self._flag()) if self._flag() else Jumped(self.metric())
