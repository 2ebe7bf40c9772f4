"""Takes LSAs into the database, and decides who must hear of them (section 13)."""

from dataclasses import replace

from sidestep.protocols.ospf import lsa as lsas
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.lsa import EXTERNAL, LAST_SEQUENCE, Header, Key, Lsa, Malformed
from sidestep.protocols.ospf.neighbor import Neighbor, State
from sidestep.protocols.ospf.packets import Acknowledgement, Update
from sidestep.protocols.ospf.suppression import Suppression


class Flooding:
    def __init__(self, area: Area, suppression: Suppression) -> None:
        self.returned: list[Key] = []  # LSAs in our name that came from others, and were newer
        self._area, self._suppression = area, suppression

    def receive_update(self, neighbor: Neighbor, packet: Update) -> None:
        area = self._area
        for data in packet.lsas:
            if neighbor.state < State.EXCHANGE:
                return
            header = lsas.read_header(data)
            try:
                lsa = lsas.decode(data, area.now)
                if header.kind == EXTERNAL and area.settings.is_stub_area:
                    raise Malformed("a stub area takes no external LSAs")
            except Malformed:
                area.counters.bad_lsas += 1
                if lsas.is_intact(data):  # Asking again would only bring the same.
                    self._decline(neighbor, header)
            else:
                self._receive(neighbor, header, lsa)

    def receive_acknowledgement(self, neighbor: Neighbor, packet: Acknowledgement) -> None:
        area = self._area
        for header in packet.headers:
            if (key := header.key) in neighbor.unacknowledged and not lsas.compare(
                header, area.database.lsas[key].header(area.now)
            ):
                del neighbor.unacknowledged[key]

    def flush(self, lsa: Lsa) -> None:
        self.install(replace(lsa, flushed=True))

    def install(self, lsa: Lsa, sender: Neighbor | None = None) -> bool:
        """Return whether it goes back out of the interface that it came by (section 13.3)."""
        area, key = self._area, lsa.key
        old = area.database.lsas.get(key)
        area.database.install(lsa)
        goes_back = False
        for interface in area.interfaces.values():
            interface.to_flood.pop(key, None)
            owed = [self._offer(each, lsa, old, sender) for each in interface.neighbors.values()]
            if not any(owed):
                continue
            if sender and sender.interface is interface:
                leaders = interface.designated, interface.backup
                if sender.address in leaders or interface.is_backup:
                    continue
                goes_back = True
            interface.to_flood[key] = None
        return goes_back

    def _offer(
        self, neighbor: Neighbor, lsa: Lsa, old: Lsa | None, sender: Neighbor | None
    ) -> bool:
        """Return whether the neighbor is now owed this LSA."""
        key = lsa.key
        if neighbor.state < State.EXCHANGE:
            return False
        was_owed = neighbor.unacknowledged.pop(key, None) is not None
        if theirs := neighbor.wanted.get(key):
            if (order := lsas.compare(lsa.header(self._area.now), theirs)) >= 0:
                del neighbor.wanted[key]
            if order <= 0:
                return False
        if neighbor is sender:
            neighbor.withheld.pop(key, None)
            return False
        # While a copy is on its way, there is no telling which one the neighbor holds.
        if old and not was_owed and self._suppression.withholds(neighbor, lsa, old):
            return False
        neighbor.owe(key)
        return True

    def _receive(self, neighbor: Neighbor, header: Header, lsa: Lsa) -> None:
        area, interface, key = self._area, neighbor.interface, lsa.key
        held = area.database.lsas.get(key)
        if not held:
            is_moot = lsa.flushed and not any(each.is_exchanging for each in area.neighbors())
            if is_moot or not area.has_room(key):
                self._decline(neighbor, header)
                return
        order = lsas.compare(header, held.header(area.now)) if held else 1
        # The backup acknowledges only what the designated router has flooded (section 13.5).
        may_acknowledge = not interface.is_backup or neighbor.address == interface.designated
        if order > 0:
            was_asked_for = key in neighbor.wanted
            if held and not was_asked_for and self._is_too_soon(held):
                return
            if was_asked_for:  # Only what came by flooding holds the next copy back.
                lsa.arrived = area.now - area.settings.min_arrival
            if not self.install(lsa, neighbor) and may_acknowledge:
                interface.acknowledge(header, interface.group)
            if key.origin == area.router_id or self._is_our_network(key):
                self.returned.append(key)
        elif key in neighbor.wanted:
            neighbor.start_over("BadLSReq: it sent an older LSA than it had described")
        elif order == 0:
            neighbor.withheld.pop(key, None)
            if neighbor.unacknowledged.pop(key, None) is None:
                interface.acknowledge(header, neighbor.destination)
            elif interface.is_backup and may_acknowledge:
                interface.acknowledge(header, interface.group)
        elif held and not (held.flushed and held.sequence == LAST_SEQUENCE):
            self._correct(neighbor, held)

    def _correct(self, neighbor: Neighbor, held: Lsa) -> None:
        """It has shown an older copy than ours."""
        area = self._area
        if was_withheld := held.key in neighbor.withheld:
            neighbor.owe(held.key)
        if was_withheld or area.now - held.returned >= area.settings.min_arrival:
            held.returned = area.now
            neighbor.replies[held.key] = None

    def _decline(self, neighbor: Neighbor, header: Header) -> None:
        neighbor.wanted.pop(header.key, None)
        neighbor.interface.acknowledge(header, neighbor.destination)

    def _is_too_soon(self, held: Lsa) -> bool:
        area = self._area
        return held.arrived is not None and area.now < held.arrived + area.settings.min_arrival

    def _is_our_network(self, key: Key) -> bool:
        """As it may be under another router ID that we had before (section 13.4)."""
        ports = (each.port for each in self._area.interfaces.values())
        return key.kind == lsas.NETWORK and any(port.address == key.id for port in ports)
