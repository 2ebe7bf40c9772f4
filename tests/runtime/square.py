"""The lab of tests/faults, in memory, with the same check of every kernel.

 a ---- e0: 1 ---- b
e3: 5, e4: 9     e1: 1
 d ---- e2: 1 ---- c
"""

from collections import defaultdict

import networkx as nx

from sidestep.protocols.prefix import format_prefix, parse_prefix
from tests.faults import oracle
from tests.faults.square import LINKS
from tests.memory.daemon import Daemon, converge
from tests.memory.network import Network
from tests.memory.topologies import from_cables

AB, BC, CD, AD, LONG_AD = range(5)  # the cables
PATIENCE = 60  # seconds in which the kernels must come right


class Square(Network):
    def __init__(self, protocol, log):
        """`log` is the stream to which all of the daemons write."""
        topology, settings = from_cables(LINKS.splitlines()), {"log.level": "warning"}
        super().__init__(topology, 0, Daemon, numbered=False, protocol=protocol, settings=settings)
        self.protocol = protocol
        self.logs = defaultdict(str)  # by router
        self.on_effects = self._take_log
        self._log = log
        if protocol != "ospf":
            for router in self.routers.values():
                router.addresses.append(parse_prefix(f"fd00::{router.number + 1}/128"))
                router.announced[router.addresses[-1]] = 0

    def kernel(self, name):
        """The primary and the standby routes: for each prefix, its interfaces."""
        kernel = self[name].kernel
        return kernel.interfaces(oracle.PRIMARY), kernel.interfaces(oracle.STANDBY)

    def commit(self, names, *lines):
        for name in names:
            task = self[name].commit(*(f"set {line}" for line in lines))
            assert not self[name].wait(task).warnings

    def announce(self, name, prefixes, cost=0):
        self[name].wait(self[name].announce_all(prefixes, cost))

    def withdraw(self, name, prefixes):
        self.announce(name, prefixes, None)

    def lost_a_neighbor(self):
        return [router.name for router in self if router.runtime.journal.losses]

    def check(self, prefixes=None, drained=()):
        """Once at rest, every kernel holds what networkx expects, backups included.

        A link that is drained is named as in "bc", and was drained at the first of the two.
        """
        unused = [*drained, *(link[::-1] for link in drained if self.protocol != "ospf")]
        graph, announced = nx.MultiDiGraph(), {}
        for router in self:
            addresses = map(format_prefix, router.addresses)
            announced[router.name] = [*addresses, *(prefixes or {}).get(router.name, ())]
            for plug in router.plugs.values():
                for far in plug.others():
                    graph.add_edge(router.name, far.router.name, plug.name, weight=plug.metric)
        deadline = self.now + PATIENCE
        converge(self)
        while faults := list(oracle.faults(self.protocol, graph, unused, announced, self.kernel)):
            assert self.now < deadline, faults[:10]
            converge(self)

    def _take_log(self, router, _):
        self.logs[router.name] += self._log.getvalue()
        self._log.seek(0)
        self._log.truncate()
