"""One interface: its hellos, the neighbors that they find, and its role on a LAN (section 9)."""

import math

from sidestep.protocols.ospf.addresses import ALL_ROUTERS, dotted, mask_of
from sidestep.protocols.ospf.context import Context
from sidestep.protocols.ospf.election import Candidate, elect
from sidestep.protocols.ospf.envelope import Mismatch
from sidestep.protocols.ospf.neighbor import Neighbor, State
from sidestep.protocols.ospf.packets import IS_NSSA, TAKES_EXTERNALS, Hello
from sidestep.protocols.ospf.segment import Segment
from sidestep.protocols.ospf.settings import Port

MIN_HELLO_GAP = 0.05  # seconds, however soon news would have the next hello sent


class Interface(Segment):
    def __init__(self, area: Context, name: str, port: Port, cost: int) -> None:
        super().__init__(area, name, port, cost)
        self.neighbors: dict[int, Neighbor] = {}  # by router ID
        self._began = self._hello_at = area.now
        self._said_hello = -math.inf

    def hear(self, router: int, source: int, hello: Hello) -> Neighbor:
        """Raises Mismatch (section 10.5)."""
        self._check(hello)
        neighbor = self.neighbors.get(router) or self._meet(router, source)
        roles_before = _claims(neighbor)
        neighbor.priority = hello.priority
        neighbor.designated, neighbor.backup = hello.designated, hello.backup
        if self.area.router_id not in hello.neighbors:
            if neighbor.state > State.INIT:
                neighbor.become(State.INIT, "one-way: its hellos no longer list this router")
                self.hurry()
            return neighbor
        if neighbor.state == State.INIT:
            self.say_hello()  # It would ignore a description from a router that it has not heard.
            neighbor.consider_adjacency()
        has_settled = hello.backup == source or (hello.designated == source and not hello.backup)
        if self.is_waiting and has_settled:
            self.is_waiting, self.needs_election = False, True
        self.needs_election |= _claims(neighbor) != roles_before
        return neighbor

    def reconfigure(self, port: Port) -> None:
        """Take the settings that can change under an adjacency."""
        old, self.port = self.port, port
        self.needs_election |= port.priority != old.priority
        for neighbor in self.neighbors.values():
            # The description that is being repeated gives the old MTU, and may be refused for it.
            if port.mtu != old.mtu and neighbor.state in (State.EXSTART, State.EXCHANGE):
                neighbor.start_over("")
        self.hurry()

    def hurry(self) -> None:
        """Send the next hello early."""
        self._hello_at = min(self._hello_at, self._said_hello + MIN_HELLO_GAP)

    def keep_time(self) -> None:
        area, dead = self.area, self.port.dead
        silent = [each for each in self.neighbors.values() if area.is_due(each.heard_at + dead)]
        for neighbor in silent:
            self._drop(neighbor, f"dead timer expired after {dead} s")
        if self.is_waiting and area.is_due(self._began + dead):
            self.is_waiting, self.needs_election = False, True
        if self.needs_election and self.port.is_broadcast and not self.is_waiting:
            self._elect()
        self.needs_election = False
        if area.is_due(self._hello_at):
            self.say_hello()

    def say_hello(self) -> None:
        port = self.port
        hello = Hello(
            mask_of(port.length) if port.subnet else 0,
            int(port.hello),  # Hellos that come more often than each second are declared as 0.
            self.area.options,
            self.priority,
            port.dead,
            self.designated,
            self.backup,
            list(self.neighbors),
        )
        self.send(hello, ALL_ROUTERS)
        self._said_hello, self._hello_at = self.area.now, self.area.later(port.hello)

    def close(self, reason: str, goodbye: bool) -> None:
        for neighbor in list(self.neighbors.values()):
            self._drop(neighbor, reason)
        if goodbye:  # A hello that lists nobody ends each adjacency at once.
            self.designated = self.backup = 0
            self.say_hello()

    def _check(self, hello: Hello) -> None:
        port = self.port
        if (hello.interval, hello.dead) != (int(port.hello), port.dead):
            raise Mismatch(
                f"hello/dead interval mismatch: received {hello.interval}/{hello.dead} s, "
                f"configured {int(port.hello)}/{port.dead} s"
            )
        if hello.options & IS_NSSA:
            raise Mismatch("area type mismatch: received NSSA, which is not supported")
        if (hello.options ^ self.area.options) & TAKES_EXTERNALS:
            kind = "normal" if hello.options & TAKES_EXTERNALS else "stub"
            raise Mismatch(f"area type mismatch: received {kind}; check ospf.area_type")
        if port.is_broadcast and hello.mask != mask_of(port.length):
            raise Mismatch(
                f"netmask mismatch: received {dotted(hello.mask)}, configured /{port.length}"
            )
        if hello.designated and not port.is_broadcast:
            raise Mismatch("network type mismatch: received broadcast, configured point-to-point")

    def _meet(self, router: int, source: int) -> Neighbor:
        for other in list(self.neighbors.values()):
            if other.address == source:
                self._drop(other, "its router ID has changed")
            elif not self.port.is_broadcast:
                raise Mismatch(f"{other.adjacency.neighbor} is on this point-to-point link already")
        if self.area.neighbor_count >= self.area.settings.max_neighbors:
            raise Mismatch("too many neighbors; raise limits.neighbors")
        neighbor = self.neighbors[router] = Neighbor(self, router, source)
        self.area.neighbor_count += 1
        self.hurry()
        return neighbor

    def _drop(self, neighbor: Neighbor, reason: str) -> None:
        neighbor.become(State.DOWN, reason)
        del self.neighbors[neighbor.id]
        self.area.neighbor_count -= 1

    def _elect(self) -> None:
        us = Candidate(
            self.priority, self.area.router_id, self.port.address, self.designated, self.backup
        )
        heard = [each for each in self.neighbors.values() if each.state >= State.TWO_WAY]
        others = [
            Candidate(each.priority, each.id, each.address, each.designated, each.backup)
            for each in heard
        ]
        if (roles := elect(us, others)) != (self.designated, self.backup):
            self.designated, self.backup = roles
            self.area.links_changed = True
            self.say_hello()
        for neighbor in heard:
            neighbor.consider_adjacency()


def _claims(neighbor: Neighbor) -> tuple[int, bool, bool]:
    """Its priority, and whether it declares itself the DR and the BDR."""
    address = neighbor.address
    return neighbor.priority, neighbor.designated == address, neighbor.backup == address
