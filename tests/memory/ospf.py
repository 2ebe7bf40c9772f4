"""OSPF's packets on the cables, and a router that is its bare engine."""

from dataclasses import replace
from ipaddress import ip_address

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
from tests.memory.router import Router

FIRST_ID, FIRST_SUBNET = int(ip_address("10.0.0.1")), int(ip_address("10.128.0.0"))


def address_of(plug):
    """In its cable's /24, or its router's ID if the cable is unnumbered."""
    if not plug.cable.is_numbered:
        return FIRST_ID + plug.router.number
    return FIRST_SUBNET + 256 * plug.cable.number + plug.cable.plugs.index(plug) + 1


def transmit(plug, destination, payload):
    """In order on each link, as a cable would, and some milliseconds later."""
    network = plug.cable.network
    payload = network.tap(plug, payload)
    for far in plug.others() if payload else ():
        is_for_it = not is_unicast(destination) or destination == address_of(far)
        if is_for_it and far.router.node.alive and network.chance.random() >= network.loss:
            datagram = Datagram(far.name, address_of(plug), destination, payload)
            delay = network.chance.uniform(0.001, 0.02)
            network.driver.schedule(delay, network.driver.post, far.router.node, datagram, far)


class OspfRouter(Router):
    def __init__(self, network, number, name, hello=10, dead=40, **settings):
        super().__init__(network, number, name)
        self.id = FIRST_ID + number
        names = dict(enumerate(network.names, FIRST_ID))
        self.settings = Settings(router_id=self.id, names=names, **settings)
        self.refusals, self.gateways = [], {}
        self.port_settings = {}  # by interface, what differs from the usual
        self._timers = {"hello": hello, "dead": dead}

    def configure(self, **changes):
        self.settings = replace(self.settings, **changes)
        self.handle(SettingsChanged(self.settings))

    def advertised(self, plug):
        return self.engine.area.interfaces[plug.name].cost

    def set_metric(self, plug, metric):
        """As a drain does it: the subnet's cost stays."""
        self.handle(e.InterfaceCostChanged(plug.name, metric))

    def link(self, plug):
        return self.local.named(e.Interface(plug.name))

    def wants_session(self, plug):
        return False

    def carrier_changed(self, plug):
        super().carrier_changed(plug)
        if plug.up:
            self.kernel.next_hops.add(plug.name)
        self.handle(self._ports())

    def carry_out(self, effect):
        match effect:
            case Transmit(name, destination, payload):
                transmit(self.plugs[name], destination, payload)
            case SetGateways(addresses):
                self.gateways |= addresses  # The kernel may lag behind.
            case Refused():
                self.refusals.append(effect.reason)
            case _:
                super().carry_out(effect)

    def _make_engine(self):
        return OspfEngine(self.settings, epoch=1e9)

    def _begin(self, has_routes):
        self.gateways = {}
        self.kernel.next_hops = {name for name, plug in self.plugs.items() if plug.up}
        costs = (e.InterfaceCostChanged(name, plug.metric) for name, plug in self.plugs.items())
        self.handle(*costs, self._ports())

    def _ports(self):
        ports = {name: self._port(plug) for name, plug in self.plugs.items() if plug.up}
        return PortsChanged(ports, {self.loopback: 0})

    def _port(self, plug):
        address, is_numbered = address_of(plug), plug.cable.is_numbered
        return Port(
            index=plug.cable.number + 2,
            address=address,
            length=24 if is_numbered else 32,
            subnet=prefix_at(address, 24) if is_numbered else None,
            cost=plug.metric,
            is_broadcast=plug.cable.is_lan,
            **self._timers | self.port_settings.get(plug.name, {}),
        )
