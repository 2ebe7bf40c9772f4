"""OSPF engines joined in memory, on a simulated clock, with seeded delay and loss.

Nothing of the engines' is trusted but their effects: tables are kept from `ChangeRoutes`, and
checked against networkx.
"""

import heapq
import itertools
import random
from dataclasses import dataclass, replace
from ipaddress import ip_address

import networkx as nx

from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import MakePlan, Progress, Save, Saved
from sidestep.maintenance.planning import make_plan
from sidestep.maintenance.state import State
from sidestep.protocols import engine as e
from sidestep.protocols.ospf.addresses import is_unicast, prefix_at
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.events import (
    Datagram,
    PortsChanged,
    Refused,
    SetGateways,
    SettingsChanged,
    Transmit,
)
from sidestep.protocols.ospf.settings import Port, Settings
from sidestep_lab.sim.maintenance import strategy_for


@dataclass(eq=False)
class Plug:
    router: "Router"
    name: str
    port: Port
    wire: list
    up: bool = True

    def others(self):
        return [each for each in self.wire if each is not self and each.up] if self.up else []


class Router:
    def __init__(self, network, name, id, settings):
        self.network, self.name, self.id = network, name, id
        self.settings = settings
        self.loopback = prefix_at(id, 32)
        self.plugs, self.state, self.engine = {}, State(), None
        self.alarms, self.refusals, self.reports = [], [], []

    def start(self):
        self.engine = OspfEngine(self.settings, epoch=1e9)
        self.coordinator = Coordinator(
            self.name, self.engine, strategy_for(self.engine), self.state, 30, 1
        )
        self.routes, self.destinations, self.gateways, self.timers = {}, {}, {}, {}
        costs = [e.InterfaceCostChanged(k, v.port.cost) for k, v in self.plugs.items()]
        self.handle(*costs, self._ports())

    def stop(self):
        self.engine = None

    def configure(self, **changes):
        self.settings = replace(self.settings, **changes)
        self.handle(SettingsChanged(self.settings))

    def replug(self):
        self.handle(self._ports())

    def route(self, prefix):
        return self.routes.get(self.destinations.get(prefix))

    def next_hops(self, prefix):
        """Each as the plugs that it leaves and arrives by, which the gateway's address chooses."""
        route = self.route(prefix)
        return [
            (plug, far)
            for hop, _ in (route.next_hops if route else ())
            for plug in [self.plugs[hop.interface]]
            for far in plug.wire
            if far is not plug and far.port.address == self.gateways[hop]
        ]

    def handle(self, *events):
        network = self.network
        for effect in self.coordinator.handle(events, network.now) if self.engine else ():
            match effect:
                case Transmit(name, destination, payload):
                    network.transmit(self.plugs[name], destination, payload)
                case e.SetTimer(name, at):
                    self.timers[name] = token = object()
                    network.at(at, self._fire, self.timers, name, token)
                case SetGateways(addresses):
                    self.gateways |= addresses  # The kernel may lag behind.
                case e.ChangeRoutes():
                    network.after(
                        network.install_delay(self.name), self._install, self.engine, effect
                    )
                case Save(state):
                    self.state = state
                    self._soon(Saved(state))
                case MakePlan():
                    self._soon(make_plan(effect))
                case Progress():
                    self.reports.append(effect)
                case e.Alarm():
                    self.alarms.append(effect)
                case Refused():
                    self.refusals.append(effect.reason)

    def _soon(self, event):
        engine = self.engine
        self.network.after(0, lambda: engine is self.engine and self.handle(event))

    def _fire(self, timers, name, token):
        if timers is self.timers and timers[name] is token:
            self.handle(e.TimerFired(name))

    def _install(self, engine, change):
        if engine is self.engine:
            for table, news in ((self.routes, change.routes), (self.destinations, change.prefixes)):
                table.update(news)
                for key in [key for key, value in news.items() if value is None]:
                    del table[key]
            self.network.on_install()
            self.handle(e.RoutesInstalled(change.serial))

    def _ports(self):
        ports = {name: plug.port for name, plug in self.plugs.items() if plug.up}
        return PortsChanged(ports, {self.loopback: 0})


class Network:
    def __init__(self, names, seed=1, hello=10, dead=40, **settings):
        self.now, self.loss, self.chance = 0.0, 0.0, random.Random(seed)
        self.timers = {"hello": hello, "dead": dead}
        self.install_delay, self.on_install = lambda name: 0, lambda: None
        self.tap = lambda plug, payload: payload
        ids = {int(ip_address("10.0.0.1")) + n: name for n, name in enumerate(names)}
        self.routers = {
            name: Router(self, name, id, Settings(router_id=id, names=ids, **settings))
            for id, name in ids.items()
        }
        self.wires, self._queue, self._serial, self._busy_until = [], [], itertools.count(), {}

    @classmethod
    def of(cls, edges, numbered=True, **options):
        """From (a, b, cost) or (a, b, cost, cost back)."""
        network = cls(list(dict.fromkeys(k for edge in edges for k in edge[:2])), **options)
        for a, b, *costs in edges:
            network.join([(a, costs[0]), (b, costs[-1])], numbered=numbered)
        return network

    def __getitem__(self, name):
        return self.routers[name]

    def __iter__(self):
        return (router for router in self.routers.values() if router.engine)

    def join(self, members, lan=False, numbered=True, priorities=None):
        wire, base = [], int(ip_address("10.128.0.0")) + 256 * len(self.wires)
        for host, (name, cost) in enumerate(members, 1):
            router = self[name]
            port = Port(
                index=len(router.plugs) + 2,
                address=base + host if numbered else router.id,
                length=24 if numbered else 32,
                subnet=prefix_at(base, 24) if numbered else None,
                cost=cost,
                is_broadcast=lan,
                priority=(priorities or {}).get(name, 1),
                **self.timers,
            )
            wire.append(plug := Plug(router, f"eth{len(router.plugs)}", port, wire))
            router.plugs[plug.name] = plug
        self.wires.append(wire)
        return wire

    def start(self):
        for router in self.routers.values():
            router.start()
        return self.settle()

    def set_up(self, plugs, up):
        for plug in plugs:
            plug.up = up
        for plug in plugs:
            plug.router.replug()

    def set_cost(self, plug, cost):
        """As a drain does it: the subnet's cost stays."""
        plug.router.handle(e.InterfaceCostChanged(plug.name, cost))

    def at(self, time, action, *arguments):
        heapq.heappush(self._queue, (time, next(self._serial), action, arguments))

    def after(self, seconds, action, *arguments):
        self.at(self.now + seconds, action, *arguments)

    def transmit(self, plug, destination, payload):
        """In order on each link, as a cable would."""
        payload = self.tap(plug, payload)
        for far in plug.others() if payload else ():
            is_for_it = not is_unicast(destination) or destination == far.port.address
            if is_for_it and self.chance.random() >= self.loss:
                time = self.now + self.chance.uniform(0.001, 0.02)
                time = self._busy_until[far] = max(time, self._busy_until.get(far, 0))
                self.at(
                    time,
                    far.router.handle,
                    Datagram(far.name, plug.port.address, destination, payload),
                )

    def run(self, seconds, until=lambda: False):
        end = self.now + seconds
        while self._queue and self._queue[0][0] <= end:
            time, _, action, arguments = heapq.heappop(self._queue)
            self.now = max(self.now, time)
            action(*arguments)
            if until():
                return
        self.now = end

    def settle(self, limit=900):
        """Until every live neighbor is up, and nothing has been left to do for some seconds."""
        calm, end = 0, self.now + limit
        while calm < 3:
            assert self.now < end, "it does not come to rest"
            self.run(0.7)
            calm = calm + 1 if all(map(self._is_at_rest, self)) else 0
        return self

    def _is_at_rest(self, router):
        site = router.coordinator.router
        live = {
            (far.router.name, plug.name)
            for plug in router.plugs.values()
            for far in plug.others()
            if far.router.engine
        }
        stuck = any(k.state.name in ("INIT", "EXSTART") for k in router.engine.area.neighbors())
        return site.settled and set(site.up) == live and not stuck

    def cost(self, plug):
        return plug.router.engine.area.interfaces[plug.name].cost

    def graph(self):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(k.name for k in self if not k.settings.listen_only)
        for wire in self.wires:
            for plug in wire:
                for far in plug.others():
                    if plug.router.name in graph and far.router.name in graph:
                        graph.add_edge(
                            plug.router.name, far.router.name, (plug, far), weight=self.cost(plug)
                        )
        return graph

    def databases(self):
        """Each router's instances, without those that are being flushed."""
        return {
            router.name: {
                k: v.data for k, v in router.engine.area.database.lsas.items() if not v.flushed
            }
            for router in self
        }

    def check(self, epsilon=None):
        """Next hops are exactly the shortest; or with an ε, every path arrives within it."""
        graph = self.graph()
        for target in graph:
            prefix = self[target].loopback
            best = nx.shortest_path_length(graph, target=target, weight="weight")
            longest = {target: 0}
            for name in graph:
                hops = set(self[name].next_hops(prefix))
                edges = graph.out_edges(name, keys=True, data="weight")
                shortest = {k for _, to, k, w in edges if to in best and best[to] + w == best[name]}
                if epsilon is None or not shortest:
                    assert hops == shortest, (name, target)
                else:
                    length = self._longest(name, prefix, longest, ())
                    assert length <= (1 + epsilon) * best[name], (name, target)

    def _longest(self, name, prefix, known, passed):
        assert name not in passed, f"a loop: {passed}"
        if name not in known:
            hops = self[name].next_hops(prefix)
            assert hops, f"{name} has no route"
            assert all(far in plug.others() and far.router.engine for plug, far in hops)
            known[name] = max(
                self.cost(plug) + self._longest(far.router.name, prefix, known, (*passed, name))
                for plug, far in hops
            )
        return known[name]

    def loops(self):
        def has_loop(prefix):
            edges = [(k.name, far.router.name) for k in self for _, far in k.next_hops(prefix)]
            return not nx.is_directed_acyclic_graph(nx.DiGraph(edges))

        return [router.name for router in self if has_loop(router.loopback)]

    def lsas_sent(self):
        return sum(router.engine.area.counters.lsas_sent for router in self)
