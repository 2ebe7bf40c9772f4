"""Puts a whole daemon's messages and packets on the memory network's cables."""

from sidestep.kernel.messages import Gateway
from sidestep.peering.refusals import Refusals
from sidestep.peering.transport import Neighbor, NeighborState, Transport
from sidestep.protocols import engine as e
from tests.memory.linux import index_of, link_local
from tests.memory.ospf import transmit


class MemorySessions(Transport):
    """Stands in for hellos and TCP. The cables say when a session begins and ends."""

    def __init__(self, owner, router, emit):
        super().__init__(owner)
        self.metrics = {}  # of the interfaces that are open
        self._router, self._emit = router, emit
        self._up = {}  # since when

    def receive(self, event):
        adjacency = event.adjacency
        if isinstance(event, e.NeighborUp) and adjacency.interface in self.metrics:
            self._up.setdefault(adjacency, self._router.network.now)
            metric = self.metrics[adjacency.interface]
            self.owner.post(e.NeighborUp(adjacency, metric, event.remote_interface))
        elif adjacency in self._up:
            if isinstance(event, e.NeighborDown):
                del self._up[adjacency]
            self.owner.post(event)

    def reconfigure(self, checked):
        pass

    def follow(self, devices, used):
        old, plugs = self.metrics, self._router.plugs
        self.metrics = {
            device.name: used[device.name].metric
            for device in devices
            if device.up and device.name in used and not used[device.name].passive
        }
        for name in sorted(old.keys() - self.metrics.keys()):
            self._drop(name, may_forward=True)
            plugs[name].cable.give_up(plugs[name])
        for name in sorted(self.metrics.keys() - old.keys()):
            plugs[name].cable.dial(plugs[name])
        for adjacency in self._up:
            if (metric := self.metrics[adjacency.interface]) != old[adjacency.interface]:
                self.owner.post(e.CostChanged(adjacency, metric))
        return bool(old.keys() - self.metrics.keys())

    def lose(self, interface):
        self.metrics.pop(interface, None)
        self._drop(interface, may_forward=False)

    def carry_out(self, effect):
        self._emit(effect)

    def close(self, goodbye):
        pass

    def gateways(self):
        plugs = {adjacency: self._router.plugs[adjacency.interface] for adjacency in self._up}
        return {key: Gateway(index_of(plug), link_local(plug.far)) for key, plug in plugs.items()}

    def neighbors(self):
        return (Neighbor(key, "", NeighborState.UP, "", since) for key, since in self._up.items())

    def refusals(self):
        return {name: Refusals(name) for name in self.metrics}

    def _drop(self, interface, may_forward):
        if (adjacency := self._router.plugs[interface].adjacency) in self._up:
            self.receive(e.NeighborDown(adjacency, may_forward))


class MemorySocket:
    """Stands in for `OspfSocket`, under the real transport."""

    def __init__(self, plug):
        self._plug = plug

    def send(self, destination, payload):
        if self._plug.router.node.alive:
            transmit(self._plug, destination, payload)

    def close(self):
        pass
