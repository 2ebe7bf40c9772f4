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
from tests.fuzz.victim import LANES, Victim, over_the_wire
from tests.memory.network import Network
from tests.memory.topologies import from_cables

REAL = "abc"
MAX_ROUTERS, MAX_PREFIXES = 6, 6
STRANGE = (Adjacency("m", "to-m"), Adjacency("m", "lan"), Adjacency("n", "lan"))
ALGEBRAS = (("shortest", ""), ("shortest-widest", ""), ("levels", "<1, 1, 2>"))


class Harness:
    def __init__(self, protocol, data):
        self._protocol, self._choices = protocol, (choices := Choices(data))
        self._algebra = choices.pick(ALGEBRAS)
        triangle = from_cables(["a b 10", "b c 10", "c a 10"])
        self.network = network = Network(triangle, choices.below(256), Victim, factory=self._engine)
        network.on_effects = lambda node, _: self._check_limits(node.engine, len(node.announced))
        for number, node in enumerate(network.routers.values()):
            node.announced = {PREFIXES[-number - 1]: 0}
        for cable in range(choices.below(3)):
            network.fail(cable)
        network.start()

    def run(self):
        actions = (
            *[self._forge] * 6, *[self._settle] * 3, self._advance, self._advance,
            self._up, self._up, self._down, self._cost, self._announce, self._wait, self._wait,
            self._request, self._request, self._abort, self._confirm, self._confirm,
            self._restart, self._reconfigure,
        )  # fmt: skip
        while self._choices:
            node = self.network[self._choices.pick("aaabc")]
            self._choices.pick(actions)(node)
            if not self._choices.flag(4):  # Otherwise its batch grows.
                node.step()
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

    def _engine(self, name, _):
        if self._protocol == "xl":
            return XLEngine(name, self._options(), flood=self._choices.flag(8))
        if self._protocol == "mdva":
            return MDVAEngine(name, self._options())
        algebra, policy = self._algebra
        policies = Policies(algebra, load_algebra(algebra), policy)
        return PathVectorEngine(name, self._options(), policies)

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

    def _settle(self, _=None):
        self.network.stalled.clear()
        self.network.settle(steps=self._choices.pick((60, 15, 200)))

    def _advance(self, node):
        """A little, with one of its kernel, disk and planner stuck, or its disk full."""
        node.disk_error = "disk full" if self._choices.flag(5) else ""
        self.network.stalled.add((node.name, self._choices.pick(LANES)))
        self.network.settle(steps=self._choices.pick((1, 3, 10)))

    def _adjacency(self, node):
        return self._choices.pick((*(plug.adjacency for plug in node.plugs.values()), *STRANGE))

    def _live(self, node):
        return self._choices.pick(sorted(node.up)) if node.up else None

    def _up(self, node):
        adjacency, metric = self._adjacency(node), Forger(self._choices).metric()
        if plug := node.plugs.get(adjacency.interface):
            plug.metric = metric
            self.network.restore(plug.cable.number)
            return
        node.post(e.NeighborUp(adjacency, metric, f"to-{node.name}"))
        if self._protocol == "mdva" and self._choices.flag():
            node.post(e.Received(adjacency, Greeting()))
            node.post(e.Received(adjacency, Vectors(complete=True)))

    def _down(self, node):
        if adjacency := self._live(node):
            may_forward = self._choices.flag()
            if not (plug := node.plugs.get(adjacency.interface)):
                node.post(e.NeighborDown(adjacency, may_forward))
            elif may_forward:
                plug.cable.give_up(plug)
            else:
                self.network.fail(plug.cable.number)

    def _forge(self, node):
        if adjacency := self._live(node):
            leases = node.coordinator.leases
            known = [each.wave.lease for each in (leases.own, *leases.rivals()) if each]
            message = Forger(self._choices, adjacency.neighbor, known).message(self._protocol)
            node.post(e.Received(adjacency, over_the_wire(message)))

    def _confirm(self, node):
        """Say in every router's name just what the holder waits for, so that its drain goes on."""
        if (own := node.coordinator.leases.own) and (adjacency := self._live(node)):
            digest, round = node.local.digest(), own.wave.round
            digests = dict.fromkeys(NAMES, 0 if node.local.is_vector else digest)
            if node.local.is_vector:
                digests[adjacency.neighbor] = -digest % MODULUS
            metric = Forger(self._choices).metric(None)
            answers = tuple(Confirmation(k, round, each, metric) for k, each in digests.items())
            node.post(e.Received(adjacency, over_the_wire(Echo(own.wave.lease, answers))))

    def _cost(self, node):
        if adjacency := self._live(node):
            cost = Forger(self._choices).metric()
            node.step()
            if adjacency not in node.up:
                return
            if self._protocol == "xl" and self._choices.flag():  # as a commit does it
                old_metric = node.local.service_metric(adjacency)
                intent = Intent(Action.METRIC, adjacency, old_metric=old_metric)
                node.step(Enqueue((intent,)), e.CostChanged(adjacency, cost), Request(1, intent))
            else:
                node.post(e.CostChanged(adjacency, cost))

    def _announce(self, node):
        prefix = self._choices.pick(PREFIXES[-4:])
        node.announce(prefix, Forger(self._choices).metric(0, None, None))

    def _wait(self, _):
        self.network.run(self._choices.pick((0.5, 2.1, 2.1, 11, 31, 400)), steps=100)

    def _request(self, node):
        flag = self._choices.flag
        link = None if flag(3) else self._adjacency(node)
        if link is None or link in node.local.configured:
            action = Action.UNDRAIN if flag(3) else Action.DRAIN
            if link and action is Action.UNDRAIN and self._protocol == "xl" and flag():
                action = Action.METRIC
            intent = Intent(action, link, flag())
            if self._protocol == "xl" and flag(8):
                node.post(Request(1, FLUSH))
            else:
                node.post(Request(1, intent, flag(8), flag(8)))

    def _abort(self, node):
        node.post(Abort(self._choices.below(2), "someone"))

    def _restart(self, node):
        if self._choices.flag():
            node.post(e.NeighborsBack())
        else:
            node.restart()

    def _reconfigure(self, node):
        options = self._options()
        if self._protocol == "xl":
            node.post(e.EpsilonChanged(options.epsilon, options.adaptive))
            node.coordinator.set_timers(30.0, self._choices.pick((0, 5)))
        else:  # Under XL, those that matter need a restart.
            node.post(OptionsChanged(options))
