"""The engines' harness: three real routers, with neighbors that say whatever the decoder admits.

The real ones answer each other, which takes a run into drains, restarts and diffusing computations
that forged messages alone would seldom reach. A forged message may come on any adjacency.
"""

from sidestep.maintenance.balance import MODULUS
from sidestep.maintenance.events import FLUSH, Abort, Enqueue, Request
from sidestep.maintenance.messages import Confirmation, Echo
from sidestep.maintenance.state import Action, Intent
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options, OptionsChanged
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.mdva.messages import Greeting, Vectors
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.protocols.pathvector.policies import Policies, load_algebra
from sidestep.protocols.xl.engine import XLEngine
from tests.fuzz.choices import Choices
from tests.fuzz.forgery import NAMES, PREFIXES, Forger
from tests.fuzz.node import Node, over_the_wire

REAL = "abc"
MAX_ROUTERS, MAX_PREFIXES = 6, 6
STRANGE = (Adjacency("m", "to-m"), Adjacency("m", "lan"), Adjacency("n", "lan"))
ALGEBRAS = (("shortest", ""), ("shortest-widest", ""), ("levels", "<1, 1, 2>"))


class Network:
    def __init__(self, protocol, data):
        self._protocol, self._choices = protocol, (choices := Choices(data))
        self._algebra = choices.pick(ALGEBRAS)
        self._sessions = set()  # of two real routers, each as a frozenset of their names
        self._announced = {name: {PREFIXES[-n - 1]} for n, name in enumerate(REAL)}
        self.nodes = {name: self._node(name) for name in REAL}
        for a, b in ("ab", "bc", "ca")[choices.below(3) :]:
            self._connect(self.nodes[a], Adjacency(b, f"to-{b}"))

    def run(self):
        actions = (
            *[self._forge] * 6, *[self._settle] * 3, self._advance, self._advance,
            self._up, self._up, self._down, self._cost, self._announce, self._wait, self._wait,
            self._request, self._request, self._abort, self._confirm, self._confirm,
            self._restart, self._reconfigure,
        )  # fmt: skip
        while self._choices:
            node = self.nodes[self._choices.pick("aaabc")]
            self._choices.pick(actions)(node)
            if not self._choices.flag(4):  # Otherwise its batch grows.
                self._step(node)
        self._settle()

    def _options(self):
        choices = self._choices
        return Options(
            epsilon=choices.pick((0.0, 0.5)),
            adaptive=choices.flag(4),
            multipath=not choices.flag(4),
            partition=choices.flag(),
            max_stretch=choices.pick((float("inf"), 1.0, 1.5)),
            backups=True,
            forget_after=8.0,
            max_prefixes=MAX_PREFIXES,
            max_routers=MAX_ROUTERS,
        )

    def _node(self, name, state=None):
        if self._protocol == "xl":
            engine = XLEngine(name, self._options(), flood=self._choices.flag(8))
        elif self._protocol == "mdva":
            engine = MDVAEngine(name, self._options())
        else:
            algebra, policy = self._algebra
            policies = Policies(algebra, load_algebra(algebra), policy)
            engine = PathVectorEngine(name, self._options(), policies)
        node = Node(engine, state)
        if state:
            node.post(e.Restarted())
        node.post(e.PrefixesChanged(dict.fromkeys(sorted(self._announced[name]), 0)))
        return node

    def _step(self, node):
        node.step()
        self._check_limits(node.engine, own=len(self._announced[node.name]))

    def _check_limits(self, engine, own):
        """A router's own prefixes and neighbors are kept, whatever the limits."""
        if isinstance(engine, XLEngine):
            assert len(engine.routers) <= MAX_ROUTERS
            assert len(engine.links.router_index.keys() - {*REAL, *dict(STRANGE)}) < MAX_ROUTERS
            assert len(engine.table.records) <= MAX_PREFIXES + own
            assert all(len(each.installed) <= MAX_ROUTERS for each in engine.neighbors.values())
        elif isinstance(engine, MDVAEngine):
            assert len(engine.table.destinations) <= MAX_PREFIXES + own
        else:
            assert all(len(each.offers) <= MAX_PREFIXES for each in engine.neighbors.values())

    def _deliver(self, node):
        outgoing, node.outgoing = node.outgoing, []
        back = Adjacency(node.name, f"to-{node.name}")
        for send in outgoing:
            if {node.name, send.adjacency.neighbor} in self._sessions:
                other = self.nodes[send.adjacency.neighbor]
                if back in other.up:
                    other.post(e.Received(back, send.message))

    def _settle(self, _=None):
        for _ in range(self._choices.pick((12, 3, 40))):
            for node in self.nodes.values():
                self._deliver(node)
                node.install()
                node.store()
                node.plan()
            if not (busy := [node for node in self.nodes.values() if node.events]):
                return
            for node in busy:
                self._step(node)

    def _advance(self, node):
        steps = (Node.install, Node.store, Node.plan, self._deliver, lambda k: k.store("disk full"))
        self._choices.pick(steps)(node)

    def _adjacency(self, node):
        real = (Adjacency(name, f"to-{name}") for name in REAL if name != node.name)
        return self._choices.pick((*real, *STRANGE))

    def _live(self, node):
        return self._choices.pick(sorted(node.up)) if node.up else None

    def _connect(self, node, adjacency, cost=10):
        ends = [(node, adjacency)]
        if other := self.nodes.get(adjacency.neighbor):
            self._sessions.add(frozenset((node.name, other.name)))
            ends.append((other, Adjacency(node.name, f"to-{node.name}")))
        for end, link in ends:
            end.outgoing = [each for each in end.outgoing if each.adjacency != link]
            end.post(e.NeighborUp(link, cost, f"to-{end.name}"))

    def _up(self, node):
        self._connect(node, adjacency := self._adjacency(node), Forger(self._choices).metric())
        if self._protocol == "mdva" and adjacency in STRANGE and self._choices.flag():
            node.post(*(e.Received(adjacency, k) for k in (Greeting(), Vectors(complete=True))))

    def _down(self, node):
        if adjacency := self._live(node):
            self._sessions.discard(frozenset((node.name, adjacency.neighbor)))
            node.post(e.NeighborDown(adjacency, self._choices.flag()))

    def _forge(self, node):
        if adjacency := self._live(node):
            leases = node.coordinator.leases
            known = [each.wave.lease for each in (leases.own, *leases.rivals()) if each]
            message = Forger(self._choices, adjacency.neighbor, known).message(self._protocol)
            node.post(e.Received(adjacency, over_the_wire(message)))

    def _confirm(self, node):
        """Say in every router's name just what the holder waits for, so that its drain goes on."""
        if (own := node.coordinator.leases.own) and (adjacency := self._live(node)):
            digest, round = node.site.digest(), own.wave.round
            digests = dict.fromkeys(NAMES, 0 if node.site.is_vector else digest)
            if node.site.is_vector:
                digests[adjacency.neighbor] = -digest % MODULUS
            metric = Forger(self._choices).metric(None)
            answers = tuple(Confirmation(k, round, each, metric) for k, each in digests.items())
            node.post(e.Received(adjacency, over_the_wire(Echo(own.wave.lease, answers))))

    def _cost(self, node):
        if adjacency := self._live(node):
            cost = Forger(self._choices).metric()
            self._step(node)
            if adjacency not in node.up:
                return
            if self._protocol == "xl" and self._choices.flag():  # as a commit does it
                old_metric = node.site.service_metric(adjacency)
                intent = Intent(Action.METRIC, adjacency, old_metric=old_metric)
                node.post(Enqueue((intent,)), e.CostChanged(adjacency, cost), Request(1, intent))
            else:
                node.post(e.CostChanged(adjacency, cost))

    def _announce(self, node):
        prefix, announced = self._choices.pick(PREFIXES[-4:]), self._announced[node.name]
        announced.add(prefix)
        node.post(e.PrefixesChanged({prefix: Forger(self._choices).metric(0, None, None)}))

    def _wait(self, _):
        seconds = self._choices.pick((0.5, 2.1, 2.1, 11, 31, 400))
        for node in self.nodes.values():
            node.wait(seconds)

    def _request(self, node):
        flag = self._choices.flag
        link = None if flag(3) else self._adjacency(node)
        if link is None or link in node.site.configured:
            action = Action.UNDRAIN if flag(3) else Action.DRAIN
            if link and action is Action.UNDRAIN and self._protocol == "xl" and flag():
                action = Action.METRIC
            intent = Intent(action, link, flag())
            if self._protocol == "xl" and flag(8):
                node.post(Request(1, FLUSH, flush_only=True))
            else:
                node.post(Request(1, intent, flag(8), flag(8)))

    def _abort(self, node):
        node.post(Abort(self._choices.below(2), "someone"))

    def _restart(self, node):
        if self._choices.flag():
            node.post(e.NeighborsBack())
        else:
            self._sessions = {each for each in self._sessions if node.name not in each}
            self.nodes[node.name] = self._node(node.name, node.stored)

    def _reconfigure(self, node):
        options = self._options()
        if self._protocol == "xl":
            node.post(e.EpsilonChanged(options.epsilon, options.adaptive))
            node.coordinator.set_timers(30.0, self._choices.pick((0, 5)))
        else:  # Under XL, those that matter need a restart.
            node.post(OptionsChanged(options))
