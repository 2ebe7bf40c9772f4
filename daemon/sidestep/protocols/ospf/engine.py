"""The OSPF engine: takes a batch of events, and then lets each part do what has become due."""

import math
from collections.abc import Iterable, Mapping, Sequence

from sidestep.errors import SidestepError, listing
from sidestep.graph.topology import Topology
from sidestep.protocols import engine as e
from sidestep.protocols.engine import Effect, Event
from sidestep.protocols.ospf import exchange, markers
from sidestep.protocols.ospf.ageing import Ageing
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.events import Datagram, PortsChanged, SettingsChanged
from sidestep.protocols.ospf.externals import Externals
from sidestep.protocols.ospf.flooding import Flooding
from sidestep.protocols.ospf.interface import Interface
from sidestep.protocols.ospf.lsa import MAX_COST, NETWORK, Key
from sidestep.protocols.ospf.markers import Marker, Markers
from sidestep.protocols.ospf.neighbor import State
from sidestep.protocols.ospf.origination import Origination
from sidestep.protocols.ospf.own_links import describe_links
from sidestep.protocols.ospf.receiving import receive
from sidestep.protocols.ospf.routes import Routes
from sidestep.protocols.ospf.sending import send_owed, send_updates
from sidestep.protocols.ospf.settings import Port, Settings
from sidestep.protocols.ospf.spf import LAN
from sidestep.protocols.ospf.suppression import Suppression
from sidestep.protocols.ospf.topology import Map, reached
from sidestep.protocols.prefix import Prefix

LAST_PACKETS = 200  # on each interface as we leave. What does not fit ages out.


class OspfEngine(e.TimedEngine):
    max_metric = MAX_COST

    def __init__(self, settings: Settings, epoch: float = 0.0) -> None:
        """`epoch` is the time of day, in seconds, at which `now` was 0."""
        self.area = area = Area(settings, epoch)
        self.name = area.name(area.router_id)
        self.routes = Routes(area)
        self.suppression = Suppression(area)
        # When a router or network LSA last said something new: one of ours, and another's.
        self.own_change = self.other_change = -math.inf
        self.other_changer = 0
        self._flooding = Flooding(area, self.suppression)
        self._origination = Origination(area, self._flooding)
        self._externals = Externals(area, self._origination)
        self._ageing = Ageing(area, self._flooding, self._origination)
        self._markers = Markers()
        self._costs: dict[str, int] = {}
        self._stubs: Mapping[Prefix, int] = {}
        self._described: Iterable[Key] = ()
        self._wants_flush = False
        self._restarted_at = -math.inf
        self._has_swept = self._has_left = False
        self._timer = math.inf

    def handle(self, events: Sequence[Event], now: float) -> list[Effect]:
        area = self.area
        area.now, area.wake_at = now, math.inf
        if self._has_left:
            return []
        for event in events:
            self._take(event)
        if not self._has_left:
            self._advance()
        effects, area.effects = area.effects, []
        return effects

    def topology(self, every_prefix: bool = False) -> Topology:
        """Raises SidestepError for an area on which no plan would hold."""
        return Map(self.area, self.routes).topology(every_prefix)

    def reachable(self) -> list[str]:
        return [self.area.name(each) for each in reached(self.area, self.routes) if each < LAN]

    def digest(self) -> int:
        lsas = self.area.database.lsas.values()
        return hash(frozenset(lsa.data for lsa in lsas if not lsa.flushed))

    def holds_back_routes(self) -> bool:
        return not self._has_swept or bool(self.unfinished())

    @property
    def settle_time(self) -> float:
        return self.area.settings.settle

    def last_changes(self) -> tuple[e.LastChange, e.LastChange]:
        other = e.LastChange(self.other_change, self.area.name(self.other_changer))
        return e.LastChange(self.own_change, self.name), other

    def is_lan(self, interface: str) -> bool:
        interfaces = self.area.interfaces
        return interface in interfaces and interfaces[interface].port.is_broadcast

    def needs_flush(self) -> bool:
        if stretching := self.marked(Marker.STRETCHES):
            raise SidestepError(
                f"ospf.epsilon is above 0 at {listing(stretching)}, so views may be stale, and "
                "bringing them up to date could itself loop; set it to 0 there first, or use "
                "--one-step"
            )
        return bool(self.marked(Marker.WITHHOLDS))

    def unfinished(self) -> str:
        area = self.area
        for neighbor in area.neighbors():
            if neighbor.is_exchanging or neighbor.unacknowledged:
                doing = "finished its exchange" if neighbor.is_exchanging else "acknowledged"
                return f"{neighbor.adjacency.neighbor} has not {doing}"
        return "" if self._origination.is_done else "our LSA has yet to be sent"

    def marked(self, marker: Marker) -> list[str]:
        """The routers that have this marker, and can be reached."""
        if not (routers := self._markers.routers[marker]):
            return []
        return sorted(map(self.area.name, routers.intersection(reached(self.area, self.routes))))

    def _take(self, event: Event) -> None:
        area = self.area
        match event:
            case Datagram():
                receive(area, self._flooding, event)
            case PortsChanged(ports, self._stubs) if self._is_using(ports):
                pass
            case PortsChanged(ports, stubs):
                self._stubs, area.links_changed = stubs, True
                self._use(ports)
            case e.InterfaceCostChanged(name, cost):
                self._costs[name], area.links_changed = min(cost, MAX_COST), True
                if interface := area.interfaces.get(name):
                    interface.cost = self._costs[name]
            case e.PrefixesChanged(costs):
                self._externals.change(costs)
            case e.ExactView(wanted):
                self._wants_flush, area.links_changed = wanted, True
            case SettingsChanged(settings):
                area.settings, area.links_changed = settings, True
                self._externals.change(dict(self._externals.costs))
            case e.Restarted():
                self._restarted_at = area.now
            case e.TimerFired("ospf"):
                self._timer = math.inf
            case e.Leaving():
                self._leave()

    def _is_using(self, ports: Mapping[str, Port]) -> bool:
        return ports == {name: each.port for name, each in self.area.interfaces.items()}

    def _use(self, ports: Mapping[str, Port]) -> None:
        area = self.area
        for name, interface in list(area.interfaces.items()):
            if (port := ports.get(name)) and _link_of(port) == _link_of(interface.port):
                interface.reconfigure(port)
            else:
                reason = "the interface has changed" if port else "the interface went down"
                area.interfaces.pop(name).close(reason, goodbye=True)
        for name in sorted(ports.keys() - area.interfaces.keys()):
            cost = self._costs.get(name, ports[name].cost)
            area.interfaces[name] = Interface(area, name, ports[name], cost)

    def _advance(self) -> None:
        area = self.area
        for interface in area.interfaces.values():
            interface.keep_time()
        for neighbor in area.neighbors():
            exchange.keep_time(neighbor)
        has_aged = self._ageing.keep_time()
        moved, area.links_changed = area.links_changed, False
        if moved:
            self._describe_ourselves()
        self._origination.run()
        changes, sweep = area.database.take_changes(), self._is_time_to_sweep()
        for key, _, new in changes:
            self._markers.note(key, new)
            if key.kind <= NETWORK and key.origin == area.router_id:
                self.own_change = area.now
            elif key.kind <= NETWORK:
                self.other_change, self.other_changer = area.now, key.origin
        if changes or moved or sweep:
            self.routes.update(changes, moved, sweep)
        if changes or moved or has_aged or self.suppression.has_news:
            self.suppression.is_allowed = self._may_withhold()
            self.suppression.review(self.routes.graph, self.routes.tree)
        for interface in area.interfaces.values():
            send_owed(interface)
        if area.wake_at < self._timer:
            self._timer = area.wake_at
            area.effects.append(e.SetTimer("ospf", self._timer))

    def _describe_ourselves(self) -> None:
        area, settings = self.area, self.area.settings
        bodies = describe_links(area, self._stubs, is_boundary=bool(self._externals.costs))
        if settings.suppress:
            bodies[self._own_marker()] = markers.BODY
        if self._wants_flush:
            bodies[Marker.FLUSH.of(area.router_id)] = markers.BODY
        for key in {*self._described, *bodies}:
            self._origination.want(key, bodies.get(key))
        self._described = bodies.keys()

    def _own_marker(self) -> Key:
        marker = Marker.STRETCHES if self.area.settings.epsilon else Marker.WITHHOLDS
        return marker.of(self.area.router_id)

    def _may_withhold(self) -> bool:
        """Only once our marker says that we do, and while nobody asks for a flush."""
        return (
            self.area.settings.suppress
            and self._origination.is_advertised(self._own_marker())
            and not self.marked(Marker.FLUSH)
        )

    def _is_time_to_sweep(self) -> bool:
        """An earlier run's routes stay until our neighbors have had the time to take us back."""
        if self._has_swept:
            return False
        area = self.area
        dead = max((each.port.dead for each in area.interfaces.values()), default=0)
        self._has_swept = area.is_due(self._restarted_at + dead + area.settings.settle)
        return self._has_swept

    def _leave(self) -> None:
        area, self._has_left = self.area, True
        ours = sorted(key for key in self._origination.wanted if area.database.live(key))
        for key in ours:
            self._flooding.flush(area.database.lsas[key])
        for interface in area.interfaces.values():
            if any(each.state >= State.EXCHANGE for each in interface.neighbors.values()):
                send_updates(interface, ours, interface.group, LAST_PACKETS)
            interface.close("this router is stopping", goodbye=True)


def _link_of(port: Port) -> object:
    """What cannot change under an adjacency."""
    return port.index, port.address, port.length, port.subnet, port.is_broadcast
